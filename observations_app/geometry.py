"""Where an observation looked, and what follows from that and from its time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from observations_app.models.observation import Observation
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import airmass
from openastro.sky.series import Moments
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target
from targets_app.models.track import Track
from targets_app.orbits.tracking import seen_by_orbit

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
    seen = seen or seen_by_orbit(target, place, when)
    if not seen:
        return Aim(target.ra_deg, target.dec_deg, ANYWHERE_DEG)
    return Aim(seen.ra_deg, seen.dec_deg, (seen.error_arcmin or 0.0) / 60)


def aim_at_tile(pointing: Pointing) -> Aim:
    reach_deg = math.hypot(pointing.width_deg, pointing.height_deg) / 2
    return Aim(pointing.ra_deg, pointing.dec_deg, reach_deg)


def aim_of(observation: Observation) -> Aim:
    if observation.pointing_id and observation.pointing:
        return aim_at_tile(observation.pointing)
    aim = aim_at(observation.target, observation.site, observation.obs_mid)
    ra_deg, dec_deg = observation.ra_measured_deg, observation.dec_measured_deg
    if aim.is_known or ra_deg is None or dec_deg is None:
        return aim
    return Aim(ra_deg, dec_deg, 0.0)


class PublicView(NamedTuple):
    """Altitudes at the site's public place. Flags are public, and exact ones would locate it."""

    sun_altitude_deg: float
    altitude_deg: float


def derive_geometry(observation: Observation, aim: Aim) -> float:
    """Fill in the barycentric time and the geometry, and return the Sun's altitude."""
    return derive_geometries([observation], [aim])[0].sun_altitude_deg


def derive_geometries(observations: Sequence[Observation], aims: Sequence[Aim]) -> list[PublicView]:
    """Fill in the barycentric time and the geometry of one site's observations."""
    site, public_place = observations[0].site, _public_place(observations[0].site)
    moments = Moments(np.array([observation.obs_mid.timestamp() for observation in observations]))
    exact = unit_vectors([aim.ra_deg for aim in aims], [aim.dec_deg for aim in aims])
    public = unit_vectors(*zip(*map(_public_direction, observations, aims), strict=True))
    altitude_deg, azimuth_deg = moments.horizontal_deg(exact, site.place)
    columns = (
        # Both times are public, and their difference would locate a home. The blur costs 0.2 ms.
        moments.bjd_tdb(public, public_place),
        moments.moon_illumination,
        *(altitude_deg, azimuth_deg, airmass(altitude_deg)),
        moments.moon_separation_deg(exact, site.place),
    )
    for row, values in zip(observations, np.transpose(columns).tolist(), strict=True):
        row.bjd_tdb, row.moon_illumination = values[:2]
        if not row.survey:  # Its telescope stands somewhere else.
            row.altitude_deg, row.azimuth_deg, air, row.moon_sep_deg = values[2:]
            row.airmass = air if row.altitude_deg > 0 else None
    sun_deg = moments.sun_altitude_deg(public_place).tolist()
    return list(map(PublicView, sun_deg, moments.horizontal_deg(public, public_place)[0].tolist()))


def _public_direction(observation: Observation, aim: Aim) -> tuple[float, float]:
    """A near object's direction holds its parallax, from which the site's place would follow."""
    target = observation.target
    if not target.is_moving or observation.pointing:
        return aim.ra_deg, aim.dec_deg
    public = _aim_from(target, _public_place(observation.site), observation.obs_mid)
    if public.is_known:
        return public.ra_deg, public.dec_deg
    return round(aim.ra_deg, MOVER_DECIMALS), round(aim.dec_deg, MOVER_DECIMALS)


def _public_place(site: Site) -> tuple[float, float, float]:
    return site.public_latitude, site.public_longitude, 0.0


def night_of(site: Site, when: datetime) -> date:
    """The local date on which the night began: it changes at mean noon."""
    return (when + timedelta(hours=site.longitude / 15 - 12)).date()
