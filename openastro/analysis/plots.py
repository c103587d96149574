"""How a fit describes its picture, for whoever draws it. `asdict` turns one into plain JSON."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Style = Literal["points", "faint", "limits", "line", "dashed"]
MAX_POINTS = 3000
DIGITS = 7


@dataclass(frozen=True)
class Series:
    label: str
    """Empty for what the legend leaves out. It may hold users' text."""
    style: Style
    x: list[float]
    y: list[float]
    y_error: list[float] | None = None
    group: int | None = None
    """Series of one site or band share a number, and so a colour. A model has none."""


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    x_log: bool = False
    y_down: bool = False
    x_leftward: bool = False
    equal_axes: bool = False
    minor: bool = False
    """A short panel of residuals, which shares its x axis with the one above."""


@dataclass(frozen=True)
class Plot:
    panels: tuple[Panel, ...]


def series(
    label: str,
    style: Style,
    x: ArrayLike,
    y: ArrayLike,
    y_error: ArrayLike | None = None,
    group: int | None = None,
) -> Series:
    """A series from arrays, thinned evenly if it is longer than a picture can show."""
    step = max(1, -(-np.size(x) // MAX_POINTS))

    def listed(values: ArrayLike) -> list[float]:
        return list(np.round(np.asarray(values, dtype=float)[::step], DIGITS).tolist())

    errors = None if y_error is None else listed(y_error)
    return Series(label, style, listed(x), listed(y), errors, group)
