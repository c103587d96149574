"""How much of a transit a site can really watch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openastro.sky.coordinates import unit_vectors
from openastro.sky.night import Night, Span
from openastro.sky.windows import windows_above
from sites_app.models.site import Site
from targets_app.models.ephemeris import EventWindow

LEAST_COVERAGE = 0.5
"""Half of a transit still holds its ingress or its egress, which is what gives the timing."""


@dataclass(frozen=True)
class Coverage:
    fraction: float
    """Of the time from ingress to egress."""
    span: Span | None
    """The part of the window, baselines included, that the site sees."""


def coverages(site: Site, night: Night, windows: Sequence[EventWindow]) -> list[Coverage]:
    stars = np.array([(w.ephemeris.ra_deg, w.ephemeris.dec_deg) for w in windows]).reshape(-1, 2)
    # Millimagnitudes need nautical darkness, where the night has any.
    dark = night.nautical or night.civil
    up = windows_above(site.latitude, site.longitude, unit_vectors(*stars.T), site.horizon, dark)
    return [_coverage(window, up.of(row)) for row, window in enumerate(windows)]


def shortfall(site: Site, needed_aperture_mm: float | None, coverage: Coverage) -> str | None:
    """Why a site is not offered a transit, if it is not."""
    if needed_aperture_mm and site.aperture_mm < round(needed_aperture_mm):
        return f"Detecting this transit takes an aperture of {needed_aperture_mm:.0f} mm."
    if coverage.fraction < LEAST_COVERAGE:
        return f"Only {coverage.fraction:.0%} of this transit is visible from the site in the dark."
    return None


def _coverage(window: EventWindow, visible: Sequence[Span]) -> Coverage:
    event = Span(window.ingress_time.timestamp(), window.egress_time.timestamp())
    whole = Span(window.window_start.timestamp(), window.window_end.timestamp())
    seen = _within(visible, whole)
    fraction = sum(span.duration_s for span in _within(seen, event)) / event.duration_s
    return Coverage(fraction, Span(seen[0].start_s, seen[-1].end_s) if seen else None)


def _within(spans: Sequence[Span], limits: Span) -> list[Span]:
    cut = (Span(max(s.start_s, limits.start_s), min(s.end_s, limits.end_s)) for s in spans)
    return [span for span in cut if span.duration_s > 0]
