"""Where a frame was taken: at its site, unless the header shows that the observer travelled."""

from copy import copy
from datetime import datetime

from observations_app import checks
from observations_app.models.observation import Observation
from observations_app.pipeline.results import FrameInfo
from openastro.sky.coordinates import separation_deg, unit_vectors
from sites_app.models.site import Site

# Nearer than this, the place changes no time and hardly an airmass, and a header's is often rough.
TRAVELLED_BEYOND_DEG = 1.0


def site_at_exposure(site: Site, info: FrameInfo, ra_deg: float, dec_deg: float) -> Site:
    """Return the site, or a copy of it at the header's place. The copy is never to be saved."""
    if info.site is None or info.mid is None:
        return site
    latitude, longitude, height_m = info.site
    # Programs disagree on whether west is positive.
    apart_deg = min(
        float(separation_deg(sign * longitude, latitude, site.longitude, site.latitude))
        for sign in (1, -1)
    )
    if apart_deg < TRAVELLED_BEYOND_DEG:
        return site
    away = copy(site)
    away.latitude, away.longitude, away.elevation_m = latitude, longitude, round(height_m)
    # A program may still hold the place that it was installed with.
    return away if _could_see(away, info.mid, ra_deg, dec_deg) else site


def assess_at(site: Site, observation: Observation, now: datetime) -> None:
    """Judge the observation, and work out its airmass and barycentric time, for that place."""
    home, observation.site = observation.site, site
    try:
        checks.assess(observation, now)
    finally:
        observation.site = home


def _could_see(site: Site, when: datetime, ra_deg: float, dec_deg: float) -> bool:
    sky = site.sky(when)
    is_dark = sky.sun_altitude_deg < checks.SUNSET_ALTITUDE_DEG
    return bool(is_dark and sky.altitude_deg(unit_vectors(ra_deg, dec_deg)) > 0)
