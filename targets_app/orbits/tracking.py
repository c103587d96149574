"""Keeps a track for each target that has an orbit, so that a poll never integrates one."""

import time
from datetime import datetime, timedelta
from functools import lru_cache

from django.db import transaction
from django.db.models import F, Q, QuerySet

from openastro.core.exclusive import exclusive
from openastro.sky.orbits import Elements, OrbitError
from openastro.sky.perturbed import Path
from openastro.sky.timescales import Place
from openastro.sky.tracks import Sighting, TrackPoint
from targets_app.models.orbit import Orbit
from targets_app.models.target import RANGES, Target
from targets_app.models.track import Track

ORIGIN = "Orbital elements"
BEFORE, AHEAD = timedelta(days=5), timedelta(days=30)
RENEW_AFTER = timedelta(days=1)
SECONDS_A_RUN = 10.0
"""Other jobs share the queue, so a long list is worked off in several runs."""


def due_orbits(now: datetime) -> QuerySet[Orbit]:
    is_due = Q(tracked_at=None) | Q(tracked_at__lte=now - RENEW_AFTER)
    due = Orbit.objects.filter(is_due, target__in=Target.objects.current(now))
    return due.order_by(F("tracked_at").asc(nulls_first=True))


def renew_tracks(now: datetime) -> bool:
    """Tell whether more are due."""
    with exclusive("orbit tracks", wait=False) as is_ours:
        if not is_ours:
            return False
        deadline, done = time.monotonic() + SECONDS_A_RUN, []
        for orbit in due_orbits(now):
            done.append((orbit, _computed(orbit.elements, now)))
            if time.monotonic() > deadline:
                break
        # In one transaction, so that every process reloads its targets once.
        with transaction.atomic():
            for orbit, outcome in done:
                _store(orbit, outcome, now)
        return due_orbits(now).exists()


def seen_by_orbit(target: Target, place: Place, when: datetime) -> Sighting | None:
    """For a moment outside the track, such as that of last year's frames."""
    orbit: Orbit | None = getattr(target, "orbit", None)
    try:
        return _path(orbit.elements).sighting(when.timestamp(), place) if orbit else None
    except OrbitError:
        return None


@lru_cache(maxsize=8)
def _path(elements: Elements) -> Path:
    return Path(elements)


def _computed(elements: Elements, now: datetime) -> tuple[list[TrackPoint], Sighting] | OrbitError:
    path = Path(elements)
    # Every track has its points at midnight, so a ranking changes parabolas once a day.
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
    try:
        points = path.track((midnight - BEFORE).timestamp(), (midnight + AHEAD).timestamp())
        return points, path.sighting(now.timestamp())
    except OrbitError as error:
        return error


def _store(
    orbit: Orbit, outcome: tuple[list[TrackPoint], Sighting] | OrbitError, now: datetime
) -> None:
    rows = Orbit.objects.filter(pk=orbit.pk)
    present = rows.select_for_update().first()
    if present is None or present.elements != orbit.elements:
        return
    if isinstance(outcome, OrbitError):
        Track.objects.filter(pk=orbit.pk).delete()
        rows.update(tracked_at=now, track_problem=str(outcome))
        return
    points, seen = outcome
    Track.of(orbit.target, points, ORIGIN, now).save()
    rows.update(tracked_at=now, track_problem="")
    listed = {"ra_deg": seen.ra_deg, "dec_deg": seen.dec_deg}
    if seen.magnitude is not None:
        low, high = RANGES["magnitude"]
        listed["magnitude"] = min(max(round(seen.magnitude, 1), low), high)
    Target.objects.filter(pk=orbit.pk).update(**listed, updated_at=now)
