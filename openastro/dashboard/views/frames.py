"""A site's frames, and each one's picture and result."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.core.paginator import Paginator
from django.db.models import Count, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from observations_app import limits
from observations_app.api.frame_serializers import UTC_OFFSET_RANGE_HOURS
from observations_app.files.store import FileMissingError, StorageDownError
from observations_app.frames.uploads import state_time
from observations_app.models.frame import Frame, FrameOrigin, FrameState
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header.stated import Stated, clock_reading
from observations_app.pipeline.header.times import EARLIEST_TRUSTED_YEAR
from openastro.core import rates
from openastro.dashboard.access import Visit, owner_only

FRAMES_PER_PAGE = 50
SENT_TOGETHER = timedelta(hours=12)
METHODS = {
    "aperture": "Light within a circle",
    "shape": "A star’s shape, fitted over its background",
    "trail": "Light along its trail",
    "difference": "After subtracting a reference",
}


class TimeForm(forms.Form):
    utc_offset_hours = forms.FloatField(
        label="The camera’s clock was ahead of UTC by (hours)",
        help_text="1 for Central European Time, −5 for Eastern Standard Time, 0 for UTC.",
        min_value=UTC_OFFSET_RANGE_HOURS[0],
        max_value=UTC_OFFSET_RANGE_HOURS[1],
        required=False,
    )
    start = forms.DateTimeField(
        label="The exposure began at (UTC)", help_text="As in 2026-03-14 21:30:05.", required=False
    )
    exposure_sec = forms.FloatField(
        label="Exposure (s)",
        min_value=limits.EXPOSURE_RANGE_SEC[0],
        max_value=limits.MAX_EXPOSURE_SEC,
        required=False,
    )

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if (start := values.get("start")) and not (
            start.year >= EARLIEST_TRUSTED_YEAR and start < timezone.now()
        ):
            self.add_error("start", "Give the time at which the frame was taken.")
        if not self.errors and all(value is None for value in values.values()):
            raise forms.ValidationError("Fill in at least one field.")
        return values


@owner_only
def frame_list(request: HttpRequest, visit: Visit) -> HttpResponse:
    frames = visit.site.frames.exclude(origin=FrameOrigin.SHARED)
    totals = dict(frames.values_list("state").annotate(count=Count("*")))
    if (state := request.GET.get("state")) in FrameState.values:
        frames = frames.filter(state=state)
    rows = frames.select_related("observation__target").defer("fits_header", "record")
    pages = Paginator(rows.order_by("-uploaded_at", "-obs_mid", "pk"), FRAMES_PER_PAGE)
    context = {
        "site": visit.site,
        "page": pages.get_page(request.GET.get("page")),
        "totals": [(one, totals[one]) for one in FrameState if one in totals],
        "total": sum(totals.values()),
    }
    return render(request, "dashboard/observatory/frames.html", context)


@owner_only
def frame_page(request: HttpRequest, visit: Visit, frame_id: UUID) -> HttpResponseBase:
    frame = get_object_or_404(visit.site.frames, pk=frame_id)
    form = _time_form(request, frame) if visit.may_manage else None
    if form and form.is_valid():
        _state_time(frame, Stated(**form.cleaned_data))
        return redirect("frame-page", frame.pk)
    observation = frame.observation
    family = frame.source or frame
    members = Frame.objects.filter(observation__stacked_in=observation) if observation else None
    context = {
        "site": visit.site,
        "frame": frame,
        "method": METHODS.get(frame.method),
        "time_form": form,
        "clock_reading": clock_reading(frame.fits_header),
        "stack": observation and observation.stacked_in and observation.stacked_in.frame,
        "members": members.brief().order_by("obs_mid") if members is not None else (),
        "others": [row for row in (family, *family.shared.brief()) if row != frame],
    }
    return render(request, "dashboard/observatory/frame.html", context)


@owner_only
def frame_picture(request: HttpRequest, visit: Visit, frame_id: UUID) -> HttpResponse:
    frame = get_object_or_404(visit.site.frames, pk=frame_id)
    rates.spend("pictures", f"site:{visit.site.pk}")
    from observations_app.frames.pictures import preview_png  # It loads scipy.

    try:
        picture = preview_png(frame, close_up="close_up" in request.GET)
    except (FrameError, FileMissingError, StorageDownError) as error:
        raise Http404 from error
    return HttpResponse(picture, "image/png")


def _time_form(request: HttpRequest, frame: Frame) -> TimeForm | None:
    """It is offered where the time is in doubt, and where the sender's own may need mending."""
    was_stated = (
        frame.stated_start or frame.stated_exposure_sec or frame.utc_offset_hours is not None
    )
    is_doubted = Flag.TIMESTAMP_SUSPECT in frame.quality_flags
    if not (frame.standalone and (is_doubted or was_stated)) or frame.file_removed_at:
        return None
    form = TimeForm(request.POST if request.method == "POST" else None)
    if clock_reading(frame.fits_header) is None:
        del form.fields["utc_offset_hours"]
    return form


def _state_time(frame: Frame, stated: Stated) -> None:
    now = timezone.now()
    if stated.utc_offset_hours is not None:
        state_time(
            _with_the_same_clock(frame), Stated(utc_offset_hours=stated.utc_offset_hours), now
        )
    state_time(Frame.objects.filter(pk=frame.pk), stated, now)


def _with_the_same_clock(frame: Frame) -> QuerySet[Frame]:
    """The frames that came with this one from its camera, and whose time is as doubtful."""
    around = (frame.uploaded_at - SENT_TOGETHER, frame.uploaded_at + SENT_TOGETHER)
    candidates = frame.site.frames.filter(
        standalone=True,
        uploaded_at__range=around,
        stated_start=None,
        utc_offset_hours=frame.utc_offset_hours,
        quality_flags__contains=[Flag.TIMESTAMP_SUSPECT] if frame.utc_offset_hours is None else [],
    )
    own = clock_reading(frame.fits_header)
    alike = [
        pk
        for pk, cards in candidates.values_list("pk", "fits_header")
        if cards.get("INSTRUME") == frame.fits_header.get("INSTRUME")
        and (shown := clock_reading(cards))
        and own
        and abs(shown - own) < SENT_TOGETHER
    ]
    return Frame.objects.filter(pk__in=alike)
