"""A site's coming transits and occultations, for pages and calendars."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from uuid import UUID

from campaigns_app.models.assignments import Chord
from campaigns_app.occultations.chords import recording_window
from campaigns_app.transits.coverage import Course, coverages, shortfall
from openastro.sky.coordinates import unit_vectors
from openastro.sky.night import tonight
from sites_app.models.site import Site
from targets_app.models.ephemeris import EventWindow
from targets_app.models.target import Target

WEEK = timedelta(days=7)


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


def site_events(site: Site, now: datetime, within: timedelta = WEEK) -> list[SiteEvent]:
    """The transits and occultations that this site will be offered, in order of time."""
    events = _transits(site, now, now + within) + _occultations(site, now, now + within)
    return sorted(events, key=lambda event: event.mid_time)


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
