"""How much of a transit a site can really watch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from openastro.sky.coordinates import unit_vectors
from openastro.sky.horizon import Horizon
from openastro.sky.night import Night, Span
from openastro.sky.windows import windows_above
from sites_app.models.site import Site
from targets_app.models.ephemeris import EventWindow

LEAST_COVERAGE = 0.5
"""Half of a transit still holds its ingress or its egress, which is what gives the timing."""


class Course(NamedTuple):
    """Where and when a transit happens."""

    ra_deg: float
    dec_deg: float
    event: Span
    window: Span

    @classmethod
    def of(cls, window: EventWindow) -> "Course":
        return cls(
            window.ephemeris.ra_deg,
            window.ephemeris.dec_deg,
            Span(window.ingress_time.timestamp(), window.egress_time.timestamp()),
            Span(window.window_start.timestamp(), window.window_end.timestamp()),
        )


@dataclass(frozen=True)
class Coverage:
    fraction: float
    """Of the time from ingress to egress."""
    span: Span | None
    """The part of the window, baselines included, that the site sees."""


# A site asks the same at every poll until a window opens or closes.
@lru_cache(maxsize=4096)
def coverages(night: Night, horizon: Horizon, courses: tuple[Course, ...]) -> tuple[Coverage, ...]:
    stars = unit_vectors([c.ra_deg for c in courses], [c.dec_deg for c in courses])
    # Millimagnitudes need nautical darkness, where the night has any.
    dark = night.nautical or night.civil
    up = windows_above(night.latitude_deg, night.longitude_deg, stars, horizon, dark)
    return tuple(_coverage(course, up.of(row)) for row, course in enumerate(courses))


def shortfall(site: Site, needed_aperture_mm: float | None, coverage: Coverage) -> str | None:
    """Why a site is not offered a transit, if it is not."""
    if needed_aperture_mm and site.aperture_mm < round(needed_aperture_mm):
        return f"Detecting this transit takes an aperture of {needed_aperture_mm:.0f} mm."
    if coverage.fraction < LEAST_COVERAGE:
        return f"Only {coverage.fraction:.0%} of this transit is visible from the site in the dark."
    return None


def _coverage(course: Course, visible: Sequence[Span]) -> Coverage:
    seen, event = _within(visible, course.window), course.event
    fraction = sum(span.duration_s for span in _within(seen, event)) / event.duration_s
    return Coverage(fraction, Span(seen[0].start_s, seen[-1].end_s) if seen else None)


def _within(spans: Sequence[Span], limits: Span) -> list[Span]:
    cut = (Span(max(s.start_s, limits.start_s), min(s.end_s, limits.end_s)) for s in spans)
    return [span for span in cut if span.duration_s > 0]
