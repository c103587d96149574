"""What an owner may change about a site."""

from collections.abc import Callable
from functools import wraps

from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from openastro.core import rates
from openastro.dashboard.access import Visit, owner_only
from openastro.dashboard.forms import SiteForm
from openastro.dashboard.presets import PRESETS
from openastro.dashboard.urgent_mail import unsubscribe_signer
from openastro.dashboard.views.keys import show_new_key
from sites_app.keys import rotate_key
from sites_app.models.site import Site


def manager_only(
    view: Callable[[HttpRequest, Site], HttpResponse],
) -> Callable[..., HttpResponseBase]:
    @owner_only
    @wraps(view)
    def guarded(request: HttpRequest, visit: Visit) -> HttpResponse:
        if visit.may_manage:
            return view(request, visit.site)
        page = "dashboard/observatory/replaced_key.html"
        return render(request, page, {"site": visit.site}, status=403)

    return guarded


@manager_only
def edit(request: HttpRequest, site: Site) -> HttpResponse:
    # The form writes to its instance even when it fails, so it gets a copy.
    edited = Site.objects.get(pk=site.pk)
    data = (request.POST, request.FILES) if request.method == "POST" else ()
    form = SiteForm(*data, instance=edited)
    if not form.is_valid():
        context = {"site": site, "form": form, "presets": PRESETS}
        return render(request, "dashboard/observatory/settings.html", context)
    form.save()
    messages.success(request, "Saved. Tonight’s list now uses these details.")
    return redirect("observatory-settings")


@require_POST
@manager_only
def rotate(request: HttpRequest, site: Site) -> HttpResponse:
    rates.spend("key_rotations", str(site.pk))
    return show_new_key(request, site, rotate_key(site, timezone.now()))


@require_POST
@manager_only
def pause(request: HttpRequest, site: Site) -> HttpResponse:
    site.is_active = "resume" in request.POST
    site.save(update_fields=["is_active"])
    if site.is_active:
        messages.success(request, "Welcome back. The site gets targets again.")
    return redirect("observatory")


def unsubscribe(request: HttpRequest, token: str) -> HttpResponse:
    """Needs no sign-in, and takes a button press, because mail scanners open links too."""
    try:
        site = get_object_or_404(Site, pk=unsubscribe_signer().unsign(token))
    except signing.BadSignature:
        raise Http404 from None
    if request.method == "POST":
        site.notify_urgent = False
        site.save(update_fields=["notify_urgent"])
    return render(request, "dashboard/observatory/unsubscribe.html", {"site": site})
