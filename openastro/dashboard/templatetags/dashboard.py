"""How values are worded on the pages."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from django import template
from django.conf import settings
from django.template.context import RequestContext
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html

from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from observations_app.stats import site_stats
from openastro.dashboard.advice import advice_for
from openastro.dashboard.security import tile_url
from openastro.sky.angles import format_dec, format_ra
from sites_app.forms import describe_place
from sites_app.models.site import Site
from sites_app.optics import Optics
from targets_app.models.target import Target

register = template.Library()
register.filter("advice", advice_for)
register.filter("ra", format_ra)
register.filter("dec", format_dec)

UNKNOWN = "—"
# Each unit is used from two of it on: "90 min" says more than "1 h".
TIME_UNITS = (("years", 365 * 86_400), ("days", 86_400), ("h", 3600), ("min", 60))
# Cut to the minute, an occultation's recording could end before the event.
TIMED_TO_THE_SECOND = timedelta(minutes=15)
WEATHER_CREDITS = {
    "open_meteo": "Weather data by Open-Meteo.com (CC BY 4.0)",
    "owm": "Weather data provided by OpenWeather",
    "seven_timer": "Weather data by 7Timer",
}


@register.simple_tag(takes_context=True)
def nav_link(context: RequestContext, name: str, exact: bool = False) -> str:
    url = reverse(name)
    path = context.request.path
    is_current = path == url or (not exact and path.startswith(f"{url}/"))
    return format_html('href="{}" aria-current="page"' if is_current else 'href="{}"', url)


@register.simple_tag
def map_tiles() -> str:
    # Leaflet takes the attribution as HTML, which is how the operator wrote it.
    attribution = settings.OPENASTRO_MAP_TILE_ATTRIBUTION
    return format_html('data-tiles="{}" data-attribution="{}"', tile_url(), attribution)


@register.simple_tag
def site_record(site: Site) -> dict[str, Any]:
    """For the admin's screen of a site, whose own layer cannot reach observations."""
    return site_stats(site, timezone.now())


@register.filter
def moment(when: datetime | None, zone: tzinfo = UTC) -> str:
    return _time(when, f"{when.astimezone(zone):%Y-%m-%d %H:%M %Z}") if when else UNKNOWN


@register.filter
def to_the_second(when: datetime | None, zone: tzinfo = UTC) -> str:
    return _time(when, f"{when.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}") if when else UNKNOWN


@register.simple_tag
def hours(start: datetime, end: datetime, zone: tzinfo = UTC) -> str:
    first, last = start.astimezone(zone), end.astimezone(zone)
    # On the night that the clocks change, each end names its own zone.
    first_zone = "" if first.tzname() == last.tzname() else f" {first:%Z}"
    is_exact = end - start < TIMED_TO_THE_SECOND and (start.second or end.second)
    clock = "%H:%M:%S" if is_exact else "%H:%M"
    return f"{first:{clock}}{first_zone}–{last:{clock}} {last:%Z}"


@register.filter
def day(when: datetime, zone: tzinfo = UTC) -> str:
    local = when.astimezone(zone)
    return f"{local:%a} {local.day} {local:%b}"


@register.filter
def ago(when: datetime | None) -> str:
    if not when:
        return "never"
    seconds = (timezone.now() - when).total_seconds()
    for unit, unit_s in TIME_UNITS:
        if abs(seconds) >= 2 * unit_s:
            amount = f"{abs(seconds) // unit_s:.0f}\u00a0{unit}"
            return _time(when, f"{amount} ago" if seconds > 0 else f"in {amount}")
    return _time(when, "just now" if seconds >= 0 else "any moment")


@register.filter
def angle(degrees: float) -> str:
    if degrees >= 1:
        return f"{degrees:.1f}°"
    return f"{degrees * 60:.3g}′" if degrees * 60 >= 1 else f"{degrees * 3600:.2g}″"


@register.filter
def field_text(optics: Optics) -> str:
    return " × ".join(map(angle, optics.field_deg)) if optics.field_deg else UNKNOWN


@register.filter
def scale_text(optics: Optics) -> str:
    return f"{optics.scale_arcsec:.2f}″ per pixel" if optics.scale_arcsec else UNKNOWN


@register.filter
def depth_text(magnitude: float) -> str:
    return f"mag {magnitude:.1f} in 60 s"


@register.filter
def exact_place(site: Site) -> str:
    return describe_place(site.latitude, site.longitude)


@register.filter
def public_place(site: Site) -> str:
    return describe_place(site.public_latitude, site.public_longitude, decimals=1)


@register.filter
def spaced(identifier: str) -> str:
    return identifier.replace("_", " ")


@register.filter
def tone(quality_score: int) -> str:
    return ("good", "warn", "bad")[quality_score]


@register.filter
def weather_credit(source: str) -> str:
    credits = (credit for name, credit in WEATHER_CREDITS.items() if name in source)
    return next(credits, "Weather as your site reported it")


@register.filter
def thousands(count: int) -> str:
    """For lists of a thousand sites, where `intcomma` would take most of the page's time."""
    return f"{count:,}"


@register.filter
def percent(share: float) -> str:
    return f"{share:.0%}"


@register.filter
def duration(seconds: float) -> str:
    for unit, unit_s in TIME_UNITS:
        if seconds >= 2 * unit_s:
            return f"{round(seconds / unit_s, 1 if seconds < 10 * unit_s else 0):g}\u00a0{unit}"
    return f"{seconds:.3g}\u00a0s"


@register.filter
def cadence(target: Target) -> str:
    return f"every {duration(target.cadence_hours * 3600)}" if target.cadence_hours else UNKNOWN


@register.filter
def measurement(result: Frame | Observation) -> str:
    if result.magnitude is None:
        return UNKNOWN
    if result.is_limit:
        return f"fainter than {result.magnitude:.1f}"
    error = "" if result.mag_error is None else f" ± {result.mag_error:.3f}"
    zero = " (relative)" if isinstance(result, Observation) and result.is_relative else ""
    return f"{result.magnitude:.3f}{error}{zero}"


def _time(when: datetime, text: str) -> str:
    utc = when.astimezone(UTC)
    return format_html(
        '<time datetime="{}" title="{}">{}</time>',
        utc.isoformat(timespec="seconds"),
        f"{utc:%Y-%m-%d %H:%M:%S} UTC",
        text,
    )
