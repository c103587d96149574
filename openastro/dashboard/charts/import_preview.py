"""A small plot of the rows that a file would add, in percent of the plot's width and height."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from observations_app.imports.photometry import RowResult

MOST_SERIES = 5
MARGIN_PCT = 6.0
LEAST_RANGE_MAG = 0.02


@dataclass(frozen=True)
class Series:
    """`dots` and `limits` are SVG paths."""

    band: str
    dots: str
    limits: str


@dataclass(frozen=True)
class PreviewChart:
    target_name: str
    start: datetime
    end: datetime
    brightest: float
    faintest: float
    series: list[Series]


def preview_chart(rows: Sequence[RowResult]) -> PreviewChart | None:
    """Of the file's first star, since stars of different brightness would flatten each other."""
    name = next((row.target_name for row in rows if row.target_name), "")
    points = [
        (row.obs_mid, row.magnitude, row)
        for row in rows
        if row.target_name == name and row.obs_mid and row.magnitude is not None
    ]
    if not points:
        return None
    times, magnitudes, _ = zip(*points, strict=True)
    start, end = min(times), max(times)
    padding = max(0.0, LEAST_RANGE_MAG - (max(magnitudes) - min(magnitudes))) / 2
    brightest, faintest = min(magnitudes) - padding, max(magnitudes) + padding
    # Points that would be drawn on top of each other are drawn once.
    places: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for when, magnitude, row in points:
        x = _pct((when - start) / (end - start) if end > start else 0.5)
        y = _pct((magnitude - brightest) / (faintest - brightest))
        band = f"{row.filter_used or 'No band'}{', relative' if row.is_relative else ''}"
        if band not in places and len(places) >= MOST_SERIES - 1:
            band = "Other bands"
        places[band][row.is_limit].add(f"M{x:.1f} {y:.0f}")
    series = [
        Series(band, _path(dots, "h0"), _path(limits, "m-.8 -2l.8 4l.8 -4"))
        for band, (dots, limits) in places.items()
    ]
    return PreviewChart(name, start, end, brightest, faintest, series)


def _pct(share: float) -> float:
    return MARGIN_PCT + share * (100 - 2 * MARGIN_PCT)


def _path(places: set[str], shape: str) -> str:
    return "".join(place + shape for place in sorted(places))
