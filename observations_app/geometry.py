"""Where an observation looked, and what follows from that and from its time."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from observations_app.models.observation import Observation
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import airmass
from openastro.sky.timescales import bjd_tdb
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target
from targets_app.models.track import Track

ANYWHERE_DEG = 180.0
MOVER_DECIMALS = 1


@dataclass(frozen=True)
class Aim:
    """A direction, and how far from it the object may really be."""

    ra_deg: float
    dec_deg: float
    error_deg: float

    @property
    def is_known(self) -> bool:
        """A moving target's is not, outside the span of its ephemeris."""
        return self.error_deg < ANYWHERE_DEG


def aim_at(target: Target, site: Site, when: datetime) -> Aim:
    return _aim_from(target, site.place, when)


def _aim_from(target: Target, place: tuple[float, float, float], when: datetime) -> Aim:
    if not target.is_moving:
        return Aim(target.ra_deg, target.dec_deg, target.position_error_deg or 0.0)
    track: Track | None = getattr(target, "track", None)
    seen = track and track.on_sky().seen_from(place, when.timestamp())
    if not seen:
        return Aim(target.ra_deg, target.dec_deg, ANYWHERE_DEG)
    return Aim(seen.ra_deg, seen.dec_deg, (seen.error_arcmin or 0.0) / 60)


def aim_at_tile(pointing: Pointing) -> Aim:
    reach_deg = math.hypot(pointing.width_deg, pointing.height_deg) / 2
    return Aim(pointing.ra_deg, pointing.dec_deg, reach_deg)


def aim_of(observation: Observation) -> Aim:
    if observation.pointing:
        return aim_at_tile(observation.pointing)
    aim = aim_at(observation.target, observation.site, observation.obs_mid)
    ra_deg, dec_deg = observation.ra_measured_deg, observation.dec_measured_deg
    if aim.is_known or ra_deg is None or dec_deg is None:
        return aim
    return Aim(ra_deg, dec_deg, 0.0)


def derive_geometry(observation: Observation, aim: Aim) -> float:
    """Fill in the barycentric time and the geometry, and return the Sun's altitude."""
    site, when = observation.site, observation.obs_mid
    sky, direction = site.sky(when), unit_vectors(aim.ra_deg, aim.dec_deg)
    altitude_deg = float(sky.altitude_deg(direction))
    observation.altitude_deg = altitude_deg
    observation.azimuth_deg = float(sky.azimuth_deg(direction))
    observation.airmass = float(airmass(altitude_deg)) if altitude_deg > 0 else None
    observation.moon_sep_deg = float(sky.moon_separation_deg(direction))
    observation.moon_illumination = sky.moon_illumination
    # Both times are public, and their difference would locate a home. The blur costs 0.2 ms.
    observation.bjd_tdb = bjd_tdb(when, *_public_direction(observation, aim), _public_place(site))
    return float(sky.sun_altitude_deg)


def _public_direction(observation: Observation, aim: Aim) -> tuple[float, float]:
    """A near object's direction holds its parallax, from which the site's place would follow."""
    target, site = observation.target, observation.site
    if observation.pointing or not target.is_moving:
        return aim.ra_deg, aim.dec_deg
    public = _aim_from(target, _public_place(site), observation.obs_mid)
    if public.is_known:
        return public.ra_deg, public.dec_deg
    return round(aim.ra_deg, MOVER_DECIMALS), round(aim.dec_deg, MOVER_DECIMALS)


def _public_place(site: Site) -> tuple[float, float, float]:
    return site.public_latitude, site.public_longitude, 0.0


def night_of(site: Site, when: datetime) -> date:
    """The local date on which the night began: it changes at mean noon."""
    return (when + timedelta(hours=site.longitude / 15 - 12)).date()
