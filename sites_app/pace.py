"""When a site's next heartbeat is worth making. One that an abort could reach is never slowed."""

from datetime import datetime
from typing import NamedTuple

from openastro.core import redis
from openastro.sky.local import CIVIL_TWILIGHT_DEG
from openastro.sky.night import tonight
from sites_app.models.site import Site
from sites_app.weather import reports

USUAL_S = 30
# It keeps a site live, its target claimed and its weather report fresh.
RELAXED_S = 100
PAUSED_S, DAYLIGHT_S = 300, 600
# Nowhere does the Sun sink faster.
_SUN_DEG_PER_S = 0.25 / 60.0
_LONG_BEFORE_DUSK_DEG = CIVIL_TWILIGHT_DEG + _SUN_DEG_PER_S * 1800.0


class Pace(NamedTuple):
    plain_s: int
    streaming_s: int
    """While the site's WebSocket is open, which carries aborts at once."""


def heartbeat_pace(site: Site, now: datetime) -> Pace:
    if (light_s := daylight_left_s(site, now, DAYLIGHT_S)) > RELAXED_S:
        return Pace(light_s, light_s)
    if not site.is_active:
        return Pace(PAUSED_S, PAUSED_S)
    if not site.accepts_aborts or reports.is_closed(site, now):
        return Pace(RELAXED_S, RELAXED_S)
    return Pace(USUAL_S, USUAL_S if redis.is_down() else RELAXED_S)


def daylight_left_s(site: Site, now: datetime, at_most_s: int) -> int:
    """Return the time until dusk, up to a limit of at most half an hour; 0 in the dark."""
    sun_deg = float(site.sky(now).sun_altitude_deg)
    if sun_deg <= CIVIL_TWILIGHT_DEG:
        return 0
    if sun_deg > _LONG_BEFORE_DUSK_DEG:
        return at_most_s
    dark = tonight(site.latitude, site.longitude, now).civil
    return max(min(int(dark.start_s - now.timestamp()), at_most_s), 0) if dark else at_most_s
