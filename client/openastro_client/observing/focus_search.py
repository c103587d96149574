"""Finds the focuser position of the narrowest stars, knowing nothing of the optics."""

import math
from collections.abc import Callable

import numpy as np

_MOST_SAMPLES = 26
_BLANKS_IN_A_ROW = 6
# Seeing alone changes a width by less.
_CLEARLY_WIDER = 1.4
_NEAR = 1.6
_FITTED = 2.5
_NO_EFFECT_AFTER_STEPS = 100

_Widths = dict[int, float]


class FocusFailed(Exception):
    """No focus was found. The message says why."""


def find_focus(
    width_at: Callable[[int], float | None], start: int, step: int, travel: tuple[int, int]
) -> tuple[int, float]:
    """The best position and its width. That position is the last that was measured."""
    widths: _Widths = {}

    def sample(position: int) -> float:
        widths[position] = width_at(position) or math.inf
        if list(widths.values())[-_BLANKS_IN_A_ROW:].count(math.inf) == _BLANKS_IN_A_ROW:
            raise FocusFailed("the stars have gone")
        return widths[position]

    if sample(start) == math.inf:
        raise FocusFailed("no stars are to be seen")
    strides = {-1: step, 1: step}
    for _ in range(_MOST_SAMPLES):
        if way := _open_side(widths, strides):
            sample(_beyond(widths, way * strides[way], step, travel))
            strides[way] *= 2
        elif (between := _gap_to_fill(widths)) is not None:
            sample(between)
        else:
            narrowest, position = min(widths.values()), _vertex(widths)
            # A much better width shows that the curve was not known yet.
            if 0.85 < sample(position) / narrowest < 1.2:
                return position, widths[position]
    raise FocusFailed("the stars' widths do not settle")


def _open_side(widths: _Widths, strides: dict[int, int]) -> int | None:
    """A direction in which the stars have not yet been seen to grow."""
    best = min(widths, key=widths.__getitem__)
    wide = [position for position in widths if widths[position] > _CLEARLY_WIDER * widths[best]]
    edges = {-1: widths[min(widths)], 1: widths[max(widths)]}
    ways = [way for way in edges if not any((position - best) * way > 0 for position in wide)]
    if len(ways) == 2 and max(edges.values()) < 1.1 * min(edges.values()):
        return min(ways, key=strides.__getitem__)
    return min(ways, key=edges.__getitem__, default=None)


def _beyond(widths: _Widths, stride: int, step: int, travel: tuple[int, int]) -> int:
    is_flat = max(widths.values()) < 1.15 * min(widths.values())
    if is_flat and max(widths) - min(widths) > _NO_EFFECT_AFTER_STEPS * step:
        raise FocusFailed("moving the focuser does not change the stars")
    edge = max(widths) if stride > 0 else min(widths)
    position = min(max(edge + stride, travel[0]), travel[1])
    if position == edge:
        raise FocusFailed(f"the focus is not between {travel[0]} and {travel[1]}")
    return position


def _gap_to_fill(widths: _Widths) -> int | None:
    """Half-way to a neighbour of the best position that is too blurred to place the focus."""
    positions = sorted(widths)
    best = min(positions, key=widths.__getitem__)
    index = positions.index(best)
    for neighbour in sorted(positions[index - 1 : index + 2], key=lambda p: -abs(p - best)):
        if widths[neighbour] > _NEAR * widths[best] and abs(neighbour - best) > 1:
            return (neighbour + best) // 2
    return None


def _vertex(widths: _Widths) -> int:
    """Seeing and blur add in quadrature, so the squared width is a parabola."""
    best = min(widths, key=widths.__getitem__)
    near = [position for position in widths if widths[position] < _FITTED * widths[best]]
    if len(near) < 3:
        return best
    squares = np.square([widths[position] for position in near])
    bend, slope, _ = np.polyfit(np.subtract(near, best), squares, 2, w=1 / squares)
    vertex = best - slope / (2 * bend) if bend > 0 else best
    return round(vertex) if min(near) <= vertex <= max(near) else best
