"""Adding a telescope, and the form that also edits it."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_POST

from openastro.core import rates
from openastro.dashboard.forms import SiteForm
from openastro.dashboard.presets import PRESETS
from openastro.dashboard.templatetags.dashboard import depth_text, field_text, scale_text
from openastro.dashboard.views.keys import show_new_key
from sites_app.forms import describe_place
from sites_app.registration import register_site

OPTICAL_FIELDS = {
    *("aperture_mm", "focal_length_mm", "pixel_size_um", "sensor_width_mm", "sensor_height_mm"),
    *("bortle_class", "typical_seeing"),
}


def register(request: HttpRequest) -> HttpResponse:
    form = SiteForm(request.POST, request.FILES) if request.method == "POST" else SiteForm()
    if form.is_valid():
        rates.spend("registrations", rates.client_address(request))
        site = form.save(commit=False)
        return show_new_key(request, site, register_site(site, timezone.now()))
    return render(request, "dashboard/register.html", {"form": form, "presets": PRESETS})


@require_POST
def preview(request: HttpRequest) -> JsonResponse:
    """Say how a half-filled form is understood. Nothing is stored."""
    form = SiteForm(request.POST)
    problems = [
        str(error)
        for name in ("latitude", "longitude")
        if request.POST.get(name)
        for error in form.errors.get(name, ())
    ]
    reading = {"place": _place(form), "problem": " ".join(problems), "optics": _optics(form)}
    return JsonResponse(reading)


def _place(form: SiteForm) -> dict[str, float | str] | None:
    if form.errors.keys() & {"latitude", "longitude"}:
        return None
    latitude, longitude = form.instance.latitude, form.instance.longitude
    text = describe_place(latitude, longitude)
    return {"latitude": latitude, "longitude": longitude, "text": text}


def _optics(form: SiteForm) -> dict[str, str]:
    if form.errors.keys() & OPTICAL_FIELDS:
        return dict.fromkeys(("field", "scale", "depth"), "—")
    optics = form.instance.optics
    return {
        "field": field_text(optics),
        "scale": scale_text(optics),
        "depth": depth_text(optics.limiting_mag()),
    }
