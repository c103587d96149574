"""What lies ahead, for pages and calendars: a site's events, and the shadows' paths."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby
from uuid import UUID

import numpy as np

from campaigns_app.events.chords import recording_window
from campaigns_app.events.coverage import Course, coverages, shortfall
from campaigns_app.models.assignments import Chord
from openastro.sky.coordinates import unit_vectors
from openastro.sky.night import tonight
from openastro.sky.shadow import Shadow, crossing_seconds, ground_track
from sites_app.models.site import Site
from targets_app.models.ephemeris import EventWindow
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target

WEEK = timedelta(days=7)
MAX_PATHS = 20
POINTS_PER_LINE = 81

Line = tuple[tuple[float, float], ...]
"""Latitude and longitude pairs. Longitude runs on past ±180°, so that a line never jumps."""


@dataclass(frozen=True, kw_only=True)
class SiteEvent:
    kind: str
    """`transit` or `occultation`."""
    target_id: UUID
    name: str
    start: datetime
    """When to begin recording."""
    mid_time: datetime
    end: datetime
    altitude_deg: float
    """At the mid-time."""
    magnitude: float | None
    duration_s: float | None
    depth_mmag: float | None = None
    coverage: float | None = None
    offset_km: float | None = None
    chance: float | None = None
    role: str | None = None


@dataclass(frozen=True)
class ShadowPath:
    target_id: UUID
    name: str
    time: datetime
    diameter_km: float | None
    centre_line: Line
    edges: tuple[Line, ...]


def site_events(site: Site, now: datetime, within: timedelta = WEEK) -> list[SiteEvent]:
    """The transits and occultations that this site will be offered, in order of time."""
    events = _transits(site, now, now + within) + _occultations(site, now, now + within)
    return sorted(events, key=lambda event: event.mid_time)


def shadow_paths(now: datetime, limit: int = MAX_PATHS) -> list[ShadowPath]:
    """The next public occultations. Nothing here tells where a site stands."""
    shown = OccultationPrediction.objects.filter(target__in=Target.objects.current(now).public())
    paths = []
    for prediction in shown.select_related("target").order_by("t0")[:limit]:
        shadow, diameter_km = prediction.event.shadow, prediction.diameter_km
        sides_km = (-diameter_km / 2, diameter_km / 2) if diameter_km else ()
        edges = tuple(line for side_km in sides_km if (line := _line(shadow, side_km)))
        if target := prediction.target:
            centre = _line(shadow, 0.0)
            paths.append(ShadowPath(target.pk, target.name, shadow.t0, diameter_km, centre, edges))
    return paths


@lru_cache(maxsize=1024)
def _line(shadow: Shadow, offset_km: float) -> Line:
    crossing = crossing_seconds(shadow, offset_km)
    if crossing is None:
        return ()
    # The shadow races over the ground near the limb, so the points crowd towards both ends.
    share = (1 - np.cos(np.linspace(0, np.pi, POINTS_PER_LINE))) / 2
    lat_deg, lon_deg = ground_track(shadow, np.interp(share, (0, 1), crossing), offset_km)
    on_earth = np.isfinite(lat_deg)
    points = np.column_stack([lat_deg[on_earth], np.unwrap(lon_deg[on_earth], period=360)])
    return tuple((lat, lon) for lat, lon in points.round(3).tolist())


def _transits(site: Site, start: datetime, end: datetime) -> list[SiteEvent]:
    windows = EventWindow.objects.filter(
        window_end__gt=start, mid_time__lt=end, ephemeris__target__in=Target.objects.current(start)
    )
    events = []
    for night, group in groupby(
        windows.select_related("ephemeris__target").order_by("mid_time"),
        key=lambda window: tonight(site.latitude, site.longitude, window.mid_time),
    ):
        nightly = list(group)
        seen = coverages(night, site.horizon, tuple(map(Course.of, nightly)))
        for window, coverage in zip(nightly, seen, strict=True):
            ephemeris, target = window.ephemeris, window.ephemeris.target
            if not (target and coverage.span) or shortfall(
                site, ephemeris.needed_aperture_mm, coverage
            ):
                continue
            star = unit_vectors(ephemeris.ra_deg, ephemeris.dec_deg)
            events.append(
                SiteEvent(
                    kind="transit",
                    target_id=target.pk,
                    name=target.name,
                    start=coverage.span.start,
                    mid_time=window.mid_time,
                    end=coverage.span.end,
                    altitude_deg=float(site.sky(window.mid_time).altitude_deg(star)),
                    magnitude=target.magnitude,
                    duration_s=(window.egress_time - window.ingress_time).total_seconds(),
                    depth_mmag=ephemeris.depth_mmag,
                    coverage=coverage.fraction,
                )
            )
    return events


def _occultations(site: Site, start: datetime, end: datetime) -> list[SiteEvent]:
    chords = Chord.objects.filter(
        site=site,
        mid_time__range=(start, end),
        prediction__target__in=Target.objects.current(start),
    )
    events = []
    for chord in chords.select_related("prediction__target"):
        first, last = recording_window(chord.prediction.event, chord.mid_time)
        if target := chord.prediction.target:
            events.append(
                SiteEvent(
                    kind="occultation",
                    target_id=target.pk,
                    name=target.name,
                    start=first,
                    mid_time=chord.mid_time,
                    end=last,
                    altitude_deg=chord.altitude_deg,
                    magnitude=target.magnitude,
                    duration_s=chord.duration_s,
                    offset_km=chord.offset_km,
                    chance=chord.chance,
                    role=chord.role,
                )
            )
    return events
