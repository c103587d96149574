"""The upload page. Its script sends one file at a time; without it, the form sends them all."""

from collections.abc import Iterable
from contextlib import suppress
from http import HTTPStatus
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from campaigns_app.lists import tonight_list
from observations_app.files import space
from observations_app.frames.uploads import max_upload_bytes
from observations_app.models.frame import Frame, FrameOrigin
from openastro.core import rates
from openastro.dashboard.access import Visit, owner_only
from openastro.dashboard.import_form import ImportForm
from openastro.dashboard.uploads import Receipt, receive_all
from sites_app.models.site import Site
from targets_app.models.target import Target

RECENT_FRAMES = 15
RECENT_OBSERVATIONS = 200
OFFERED_TARGETS = 50


@owner_only
def upload(request: HttpRequest, visit: Visit) -> HttpResponse:
    site = visit.site
    target = _chosen(request.POST.get("target") or request.GET.get("target"))
    receipts, wait_sec = [], 0
    for file in request.FILES.getlist("file"):
        rates.spend("uploads", f"site:{site.pk}")
        form, preview = ImportForm(request.POST), "preview" in request.POST
        folder, now = request.POST.get("folder", ""), timezone.now()
        try:
            receipts += receive_all(site, file, target, now, form, preview=preview, folder=folder)
        except space.DiskFullError as error:
            receipts.append(Receipt(file.name or "", problem=str(error)))
            wait_sec = error.retry_after_sec
    if request.headers.get("X-Requested-With"):
        response = render(request, "dashboard/parts/receipts.html", {"receipts": receipts})
    else:
        response = _page(request, site, target, receipts)
    if wait_sec:
        response.status_code, response["Retry-After"] = HTTPStatus.SERVICE_UNAVAILABLE, wait_sec
    return response


def _page(
    request: HttpRequest, site: Site, target: Target | None, receipts: list[Receipt]
) -> HttpResponse:
    just_sent = [receipt.frame.pk for receipt in receipts if receipt.frame]
    context = {
        "site": site,
        "chosen": target,
        "import_form": ImportForm(request.POST or None),
        "targets": _offered(site, target),
        "used_bytes": space.used_bytes(site),
        "quota_bytes": space.quota_bytes(site),
        "failed_days": settings.OPENASTRO_FAILED_FRAME_DAYS,
        "measured_days": settings.OPENASTRO_MEASURED_FRAME_DAYS,
        "max_bytes": max_upload_bytes(),
        "receipts": receipts + _receipts(_frames(site).exclude(pk__in=just_sent)[:RECENT_FRAMES]),
    }
    return render(request, "dashboard/observatory/upload.html", context)


@owner_only
def frame_results(request: HttpRequest, visit: Visit) -> HttpResponse:
    frames = _frames(visit.site).filter(pk__in=_uuids(request.GET.getlist("id")))
    return render(request, "dashboard/parts/receipts.html", {"receipts": _receipts(frames)})


def _frames(site: Site) -> QuerySet[Frame]:
    frames = Frame.objects.filter(site=site).select_related("observation__target")
    return frames.exclude(origin=FrameOrigin.SHARED).brief().order_by("-uploaded_at")


def _receipts(frames: Iterable[Frame]) -> list[Receipt]:
    return [Receipt(str(frame), frame) for frame in frames]


def _chosen(target_id: str | None) -> Target | None:
    if not target_id:
        return None
    target = Target.objects.filter(pk__in=_uuids([target_id])).first()
    if target is None:
        raise Http404
    return target.survivor()


def _offered(site: Site, chosen: Target | None) -> QuerySet[Target]:
    """Tonight's targets and those observed of late; any other is reached from its own page."""
    latest = site.observations.order_by("-submitted_at").values_list("target_id", flat=True)
    ids = {entry["target_id"] for entry in tonight_list(site, timezone.now(), OFFERED_TARGETS)}
    ids |= {*latest[:RECENT_OBSERVATIONS], *([chosen.pk] if chosen else [])}
    return Target.objects.filter(pk__in=ids).order_by("name")


def _uuids(texts: Iterable[str]) -> list[UUID]:
    found = []
    for text in texts:
        with suppress(ValueError):
            found.append(UUID(text))
    return found
