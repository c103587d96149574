"""Chooses the planets to follow, and keeps a week of windows for each."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models import Q

from campaigns_app.event_targets import update_target
from openastro.sky.coordinates import separation_deg, unit_vectors
from openastro.sky.local import NAUTICAL_TWILIGHT_DEG, LocalSky
from openastro.sky.timescales import jd_utc
from openastro.sky.transits import Transit
from sites_app.models.site import Site
from targets_app.ephemerides import SAME_STAR_DEG, lock_ephemerides
from targets_app.models.ephemeris import Ephemeris, EventWindow, Follow
from targets_app.models.target import Target, TargetType

# The job runs once a day, so the day to spare keeps a full week ahead at every moment.
LOOKAHEAD = timedelta(days=8)
LEAD_TIME = timedelta(hours=2)
MAX_SIGMA_S = 2 * 3600.0
BASE_PRIORITY = 65
MOST_DOUBT_POINTS = 15
"""A planet gains a point for each minute by which its next transit is uncertain, up to this."""
DOUBT_OF_AN_ALERT_MIN = 10.0
"""ExoClock's "alert" says that a planet has strayed this far from its ephemeris."""
CADENCE_S = 120.0
GOOD_ALTITUDE_DEG = 30.0
MOST_WANTED_FIRST = ("alert", "campaign", "high", "ttvs", "medium", "low")
"""ExoClock's priorities. A planet with any other label comes after these."""
TARGET_SOURCE = "ephemeris"


@transaction.atomic
def refresh_windows(now: datetime) -> int:
    """Bring every ephemeris's windows and target up to date; return how many are followed."""
    lock_ephemerides()
    rows = list(Ephemeris.objects.select_related("target").prefetch_related("windows"))
    chosen = _most_wanted([row for row in rows if row.follow == Follow.AUTO], now)
    followed = {row.pk for row in rows if row.follow == Follow.ALWAYS} | {row.pk for row in chosen}
    for row in rows:
        _settle(row, now, is_followed=row.pk in followed)
    return len(followed)


@transaction.atomic
def refresh_one(ephemeris: Ephemeris, now: datetime) -> str | None:
    """Follow one ephemeris at once if it has a place; otherwise say why not."""
    lock_ephemerides()
    obstacle = _obstacle(ephemeris, now)
    _settle(ephemeris, now, is_followed=obstacle is None)
    return obstacle


def listed_from(window: EventWindow) -> datetime:
    return min(window.ingress_time - LEAD_TIME, window.window_start)


def coming_transits(ephemeris: Ephemeris, now: datetime) -> list[Transit]:
    return ephemeris.timing.transits(now, now + LOOKAHEAD, MAX_SIGMA_S)


def _obstacle(ephemeris: Ephemeris, now: datetime) -> str | None:
    if ephemeris.follow == Follow.NEVER:
        return "It is set never to be followed."
    if ephemeris.follow == Follow.ALWAYS:
        return None
    if not coming_transits(ephemeris, now):
        return "It has no well-timed transit in the coming week."
    others = Ephemeris.objects.filter(follow=Follow.AUTO).exclude(pk=ephemeris.pk)
    limit = settings.OPENASTRO_TRANSIT_MAX_PLANETS
    if others.filter(windows__window_end__gt=now).distinct().count() >= limit:
        return f"{limit} planets are followed already; the nightly job picks the most wanted."
    return None


class _Network:
    def __init__(self) -> None:
        sites = Site.objects.active().values_list("latitude", "longitude", "aperture_mm")
        self._lat_deg, self._lon_deg, self._aperture_mm = np.array(sites, float).reshape(-1, 3).T

    def can_detect(self, row: Ephemeris, transits: Iterable[Transit]) -> bool:
        able = self._aperture_mm >= (row.needed_aperture_mm or np.inf)
        if not able.any():
            return False
        star = unit_vectors(row.ra_deg, row.dec_deg)
        skies = (LocalSky(self._lat_deg[able], self._lon_deg[able], t.mid_time) for t in transits)
        return any(
            np.any(
                (sky.sun_altitude_deg < NAUTICAL_TWILIGHT_DEG)
                & (sky.altitude_deg(star) > GOOD_ALTITUDE_DEG)
            )
            for sky in skies
        )


def _most_wanted(rows: Sequence[Ephemeris], now: datetime) -> list[Ephemeris]:
    """Planets that some site can time this week come first; the rest only fill spare places."""
    limit: int = settings.OPENASTRO_TRANSIT_MAX_PLANETS
    network = _Network()
    detectable: list[Ephemeris] = []
    spare: list[Ephemeris] = []
    for row in sorted(rows, key=lambda row: _rank(row, now)):
        if len(detectable) >= limit:
            break
        if transits := coming_transits(row, now):
            (detectable if network.can_detect(row, transits) else spare).append(row)
    return (detectable + spare)[:limit]


def _rank(row: Ephemeris, now: datetime) -> tuple[int, int, float, str]:
    label = (*MOST_WANTED_FIRST, row.priority_label).index(row.priority_label)
    return -_doubt_points(row, now), label, row.needed_aperture_mm or np.inf, row.name


def _doubt_points(row: Ephemeris, now: datetime) -> int:
    timing = row.timing
    doubt_min = timing.sigma_s(timing.nearest_epoch(jd_utc(now))) / 60
    if row.priority_label == "alert" and row.refined_period_days is None:
        doubt_min = max(doubt_min, DOUBT_OF_AN_ALERT_MIN)
    return min(int(doubt_min), MOST_DOUBT_POINTS)


def _settle(row: Ephemeris, now: datetime, *, is_followed: bool) -> None:
    stored = {window.epoch: window for window in row.windows.all()}
    if is_followed:
        wanted = coming_transits(row, now)
    elif row.follow == Follow.AUTO and stored:
        # A planet that loses its place keeps a transit for which sites may have set up.
        begun = [t for t in coming_transits(row, now) if t.ingress - LEAD_TIME <= now]
        wanted = [transit for transit in begun if transit.epoch in stored]
    else:
        wanted = []
    _store_target(row, now, is_wanted=is_followed or bool(wanted))
    for transit in wanted:
        _store_window(stored.pop(transit.epoch, EventWindow(ephemeris=row)), transit)
    if stored:
        EventWindow.objects.filter(pk__in=[window.pk for window in stored.values()]).delete()


def _store_window(window: EventWindow, transit: Transit) -> None:
    values = {
        "epoch": transit.epoch,
        "mid_bjd_tdb": transit.mid_bjd_tdb,
        "sigma_s": transit.sigma_s,
        "window_start": transit.window_start,
        "ingress_time": transit.ingress,
        "mid_time": transit.mid_time,
        "egress_time": transit.egress,
        "window_end": transit.window_end,
    }
    if any(getattr(window, name) != value for name, value in values.items()):
        for name, value in values.items():
            setattr(window, name, value)
        window.save()


def _store_target(row: Ephemeris, now: datetime, *, is_wanted: bool) -> None:
    described = {
        "external_id": str(row.pk),
        "ra_deg": row.ra_deg,
        "dec_deg": row.dec_deg,
        "magnitude": row.magnitude,
        "base_priority": BASE_PRIORITY + _doubt_points(row, now),
        "active": is_wanted,
    }
    if row.target is not None and row.target.merged_into_id:
        row.target = None
        row.save(update_fields=["target"])
    if row.target is None and is_wanted:
        row.target = _stars_target(row) or Target.objects.create(
            name=row.name,
            target_type=TargetType.EXOPLANET_HOST,
            requires_high_cadence=True,
            max_exposure_sec=CADENCE_S,
            source=TARGET_SOURCE,
            **described,
        )
        # A coordinator's own target stays listed between transits.
        row.windows_only &= row.target.source == TARGET_SOURCE
        row.save(update_fields=["target", "windows_only"])
    if row.target is not None and row.target.source == TARGET_SOURCE:
        update_target(row.target, described)


def _stars_target(row: Ephemeris) -> Target | None:
    """A target that was made for this star already, so that it keeps one light curve."""
    nearby = Target.objects.filter(
        Q(target_type=TargetType.EXOPLANET_HOST) | Q(name__iexact=row.name),
        dec_deg__range=(row.dec_deg - SAME_STAR_DEG, row.dec_deg + SAME_STAR_DEG),
        ephemeris=None,
        merged_into=None,
        is_drill=False,
    )
    for target in nearby:
        if separation_deg(target.ra_deg, target.dec_deg, row.ra_deg, row.dec_deg) < SAME_STAR_DEG:
            return target
    return None
