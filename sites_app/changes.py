"""What follows when a site's owner or an admin changes it."""

from datetime import timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from django.conf import settings
from django.utils import timezone

from openastro.core import outbox

if TYPE_CHECKING:
    from sites_app.models.site import Site

DEPTH_DEPENDS_ON = ("aperture_mm", "focal_length_mm", "pixel_size_um", "camera_model")
# A forecast is for a cell of about this size, and a sky's darkness changes over as much.
MOVED_BEYOND_DEG = 0.1
# Few clocks are further than this from the Sun, even in summer.
ZONE_REACH_HOURS = 3


def follow_up(before: "Site", after: "Site") -> None:
    """Drop what was learnt of the old place or equipment, and warn a replaced address."""
    apart_deg = max(abs(after.latitude - before.latitude), abs(after.longitude - before.longitude))
    has_moved = apart_deg > MOVED_BEYOND_DEG
    is_refitted = any(getattr(before, name) != getattr(after, name) for name in DEPTH_DEPENDS_ON)
    if (has_moved or is_refitted) and after.measured_limiting_mag == before.measured_limiting_mag:
        after.measured_limiting_mag = None
        type(after).objects.filter(pk=after.pk).update(measured_limiting_mag=None)
    if is_refitted and after.measured_saturation_mag == before.measured_saturation_mag:
        after.measured_saturation_mag = None
        type(after).objects.filter(pk=after.pk).update(measured_saturation_mag=None)
    if has_moved and after.timezone == before.timezone and _is_far_from_its_zone(after):
        # These names count westward.
        after.timezone = f"Etc/GMT{-round(after.longitude / 15):+d}"
        type(after).objects.filter(pk=after.pk).update(timezone=after.timezone)
    if has_moved and hasattr(before, "forecast"):
        before.forecast.delete()
    if after.owner_email != before.owner_email:
        subject = f"The contact address of {before.name} was changed"
        outbox.send_mail(before.owner_email, subject, _address_text(before, after))


def _is_far_from_its_zone(site: "Site") -> bool:
    if not site.timezone:
        return False
    offset = timezone.now().astimezone(ZoneInfo(site.timezone)).utcoffset() or timedelta()
    apart_hours = offset / timedelta(hours=1) - site.longitude / 15
    return abs((apart_hours + 12) % 24 - 12) > ZONE_REACH_HOURS


def _address_text(before: "Site", after: "Site") -> str:
    return (
        f'Mail and sign-in links for your site "{before.name}" at {settings.OPENASTRO_PUBLIC_URL} '
        f"now go to {after.owner_email}.\n\n"
        "If you did not change this, someone else has the site's key. Ask a coordinator to revoke "
        "it and to put your address back.\n"
    )
