"""The table of ephemerides: filling it from catalogues, and finding hosts in it."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from django.db import transaction
from django.db.models import Q

from openastro.core.locks import hold
from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg
from openastro.sky.timescales import jd_utc
from openastro.sky.transits import LinearEphemeris
from targets_app.models.ephemeris import MANUAL, TIMING_FIELDS, Ephemeris, Follow
from targets_app.models.target import TargetType
from targets_app.planets import Planet, name_key

HOST_RADIUS_DEG = 5 / ARCSEC_PER_DEG
# Catalogues give positions for different epochs, and the nearest hosts move arcseconds a year.
SAME_STAR_DEG = 60 / ARCSEC_PER_DEG
SAME_PERIOD_SHARE = 1e-3

_DESCRIPTION_FIELDS = ("magnitude", "depth_mmag", "min_aperture_mm", "priority_label")
_CATALOG_FIELDS = (*TIMING_FIELDS, *_DESCRIPTION_FIELDS, "source")


def hosts_near(positions: Sequence[tuple[float, float]]) -> list[str | None]:
    """For each RA and declination, the name of a planet whose star lies there."""
    if not positions:
        return []
    decs_deg = [dec_deg for _, dec_deg in positions]
    band = (min(decs_deg) - HOST_RADIUS_DEG, max(decs_deg) + HOST_RADIUS_DEG)
    others = set(TargetType) - {TargetType.EXOPLANET_HOST}
    planets = Ephemeris.objects.exclude(source=MANUAL, target__target_type__in=others)
    rows = planets.filter(dec_deg__range=band).order_by("name")
    hosts = list(rows.values_list("name", "ra_deg", "dec_deg"))
    host_ra_deg, host_dec_deg = np.array([host[1:] for host in hosts]).reshape(-1, 2).T

    def host_at(ra_deg: float, dec_deg: float) -> str | None:
        for index in np.flatnonzero(np.abs(host_dec_deg - dec_deg) <= HOST_RADIUS_DEG):
            apart_deg = separation_deg(ra_deg, dec_deg, host_ra_deg[index], host_dec_deg[index])
            if apart_deg <= HOST_RADIUS_DEG:
                return str(hosts[index][0])
        return None

    return [host_at(*position) for position in positions]


def lock_ephemerides() -> None:
    """Make imports and window jobs take turns until the transaction ends. Readers go on."""
    hold("ephemerides")


@transaction.atomic
def store_planets(planets: Sequence[Planet], now: datetime) -> list[Ephemeris]:
    """Merge a catalogue into the table, and return each planet's row."""
    if not planets:
        return []
    lock_ephemerides()
    decs_deg = [planet.timing.dec_deg for planet in planets]
    nearby = Q(dec_deg__range=(min(decs_deg) - SAME_STAR_DEG, max(decs_deg) + SAME_STAR_DEG))
    named = Q(name__in=[planet.name for planet in planets])
    known = _KnownPlanets(Ephemeris.objects.filter(nearby | named))
    stored = []
    changed = {}
    for planet in planets:
        row = known.find(planet)
        is_new = row is None
        if row is None:
            row = Ephemeris(
                name=planet.name, source=planet.source, follow=Follow.AUTO, windows_only=True
            )
        before = _catalog_values(row)
        _merge(row, planet, now)
        if is_new:
            known.add(row)
        if _catalog_values(row) != before:
            changed[row.pk] = row
        stored.append(row)
    Ephemeris.objects.bulk_create(
        changed.values(),
        batch_size=500,
        update_conflicts=True,
        unique_fields=["pk"],
        update_fields=[*_CATALOG_FIELDS, "updated_at"],
    )
    return stored


class _KnownPlanets:
    def __init__(self, rows: Iterable[Ephemeris]) -> None:
        self._by_name: dict[str, Ephemeris] = {}
        self._by_degree: dict[int, list[Ephemeris]] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Ephemeris) -> None:
        self._by_name[name_key(row.name)] = row
        for degree in {round(row.dec_deg - SAME_STAR_DEG), round(row.dec_deg + SAME_STAR_DEG)}:
            self._by_degree.setdefault(degree, []).append(row)

    def find(self, planet: Planet) -> Ephemeris | None:
        """Match by name, or else by star and period: a planet may go by several names."""
        timing = planet.timing
        return self._by_name.get(name_key(planet.name)) or next(
            (
                row
                for row in self._by_degree.get(round(timing.dec_deg), ())
                if abs(row.period_days / timing.period_days - 1) < SAME_PERIOD_SHARE
                and separation_deg(row.ra_deg, row.dec_deg, timing.ra_deg, timing.dec_deg)
                < SAME_STAR_DEG
            ),
            None,
        )


def _merge(row: Ephemeris, planet: Planet, now: datetime) -> None:
    """A catalogue may revise itself, or replace another's timing with a surer one."""
    if row.source == MANUAL:
        return
    is_revision = row.source == planet.source
    if is_revision or _sigma_s(planet.timing, now) < _sigma_s(row.listed_timing, now):
        row.source = planet.source
        for name in TIMING_FIELDS:
            setattr(row, name, getattr(planet.timing, name))
    # A catalogue that states the aperture was made for small telescopes, and knows them best.
    is_preferred = planet.min_aperture_mm is not None or row.min_aperture_mm is None
    for name in _DESCRIPTION_FIELDS:
        value = getattr(planet, name)
        if value not in (None, "") and (is_preferred or getattr(row, name) in (None, "")):
            setattr(row, name, value)


def _sigma_s(timing: LinearEphemeris, now: datetime) -> float:
    return timing.sigma_s(timing.nearest_epoch(jd_utc(now)))


def _catalog_values(row: Ephemeris) -> list[object]:
    return [getattr(row, name) for name in _CATALOG_FIELDS]
