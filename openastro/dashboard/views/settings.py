"""What an owner may change about a site."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from openastro.core import rates
from openastro.dashboard.access import manager_only
from openastro.dashboard.forms import SiteForm
from openastro.dashboard.presets import PRESETS
from openastro.dashboard.views.keys import show_new_key
from sites_app.keys import rotate_key
from sites_app.models.site import Site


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
