"""The outline of a body from the chords of one occultation: a circle, or an ellipse.

Each timing is a point of the limb, and its distance from the outline along the radius is judged
against the timing's error times the shadow's speed. The outline may not cross a miss.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import erfa
import numpy as np
from scipy.optimize import least_squares

from openastro.analysis.chords import Chord, from_shadow_km
from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, Series, series
from openastro.sky.arrays import Floats
from openastro.sky.shadow import Shadow, passage
from openastro.sky.timescales import UNIX_EPOCH_JD, tt_days

UNSTATED_ERROR_SEC = 0.5
MIN_SEPARATION = 0.08
"""Tracks closer than this share of the longest chord count as one."""
MIN_GAIN_FOR_ELLIPSE = 9.0
MAX_OBLATENESS = 0.8
MAX_RELATIVE_ERROR = 0.5
MAX_MISFIT_SHARE = 0.2
"""Of the radius. Real limbs are rough, but not this rough."""
USUAL_ROUGHNESS = 0.1
"""How far a small body's radius strays from a circle's, which two chords cannot show."""
MISS_SOFTNESS = 0.002
MAX_SECONDS_FROM_PREDICTION = 3 * 3600


@dataclass(frozen=True, kw_only=True)
class LimbFit:
    shape: str
    """"circle" or "ellipse"."""
    semi_major_km: float
    semi_major_error_km: float
    oblateness: float | None
    oblateness_error: float | None
    position_angle_deg: float | None
    """Of the minor axis, from north through east."""
    position_angle_error_deg: float | None
    centre_east_km: float
    centre_east_error_km: float
    centre_north_km: float
    centre_north_error_km: float
    """From the prediction. With the plot, the centre shows where the observers stood."""
    chi2: float
    chords: int
    misses: int
    summary: str
    plot: Plot


@dataclass(frozen=True)
class _Track:
    """A chord's two ends, or the stretch over which a miss was watched."""

    label: str
    ends_km: Floats
    errors_km: Floats


@dataclass(frozen=True)
class _Outline:
    values: Floats
    """East, north and semi-major axis; for an ellipse also oblateness and position angle."""
    errors: Floats
    chi2: float
    stray_km: float


def fit_limb(
    chords: Sequence[Chord],
    shadow: Shadow,
    ra_deg: float | None = None,
    dec_deg: float | None = None,
) -> LimbFit:
    """With the star's position, north is that of the ICRS; without, that of the date."""
    turn = np.eye(2) if ra_deg is None or dec_deg is None else _to_icrs(shadow, ra_deg, dec_deg)
    hits = [_hit(c, shadow, turn) for c in chords if c.disappearance and c.reappearance]
    misses = [_miss(c, shadow, turn) for c in chords if not (c.disappearance or c.reappearance)]
    if not hits:
        raise NoFit("Nobody timed both a disappearance and a reappearance, so there is no chord.")
    longest_km = max(float(np.linalg.norm(hit.ends_km[1] - hit.ends_km[0])) for hit in hits)
    tracks = _separate_tracks(hits, longest_km)
    if tracks < 2:
        raise NoFit(
            f"One track across the body shows only that it is at least {longest_km:.1f} km wide. "
            "A size needs a second chord, some way from the first."
        )

    centre = np.concatenate([hit.ends_km for hit in hits]).mean(axis=0)
    across = _across(hits) * longest_km / 2
    outline = _best(
        hits, misses, [[*centre + side * across, longest_km / 2] for side in (-1, 0, 1)]
    )
    if tracks >= 3:
        starts = [[*outline.values, 0.15, angle] for angle in np.arange(4) * math.pi / 4]
        ellipse = _best(hits, misses, starts)
        scale = max(1.0, ellipse.chi2 / (2 * len(hits) - 5))
        is_better = outline.chi2 - ellipse.chi2 > MIN_GAIN_FOR_ELLIPSE * min(
            scale, outline.chi2 / 20 + 1
        )
        if is_better and ellipse.errors[2] < MAX_RELATIVE_ERROR * ellipse.values[2]:
            outline = ellipse
    if outline.stray_km > MAX_MISFIT_SHARE * min(outline.values[2], longest_km):
        raise NoFit(
            "The chords and misses fit no circle or ellipse. A clock may be wrong, or the body "
            "may be double or very irregular."
        )
    if outline.errors[2] > MAX_RELATIVE_ERROR * outline.values[2]:
        raise NoFit(f"The chords show only that the body is at least {longest_km:.1f} km wide.")
    return _result(outline, hits, misses, tracks)


def _to_icrs(shadow: Shadow, ra_deg: float, dec_deg: float) -> Floats:
    pole_ra, pole_dec = erfa.c2s(erfa.c2i00b(UNIX_EPOCH_JD, tt_days(shadow.t0))[2])
    angle = erfa.pas(math.radians(ra_deg), math.radians(dec_deg), pole_ra, pole_dec)
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def _seconds(shadow: Shadow, *moments: datetime | None) -> Floats:
    return np.array([(moment - shadow.t0).total_seconds() for moment in moments if moment])


def _hit(chord: Chord, shadow: Shadow, turn: Floats) -> _Track:
    seconds = _seconds(shadow, chord.disappearance, chord.reappearance)
    if seconds[1] <= seconds[0]:
        raise NoFit(f"At {chord.label}, the star reappears before it disappears.")
    if np.abs(seconds).max() > MAX_SECONDS_FROM_PREDICTION:
        raise NoFit(f"The times of {chord.label} are hours from the prediction. Are they UTC?")
    ends = from_shadow_km(shadow, chord.place, seconds) @ turn
    speed_km_s = np.linalg.norm(ends[1] - ends[0]) / (seconds[1] - seconds[0])
    stated = chord.disappearance_error_sec, chord.reappearance_error_sec
    return _Track(
        chord.label, ends, speed_km_s * np.array([e or UNSTATED_ERROR_SEC for e in stated])
    )


def _miss(chord: Chord, shadow: Shadow, turn: Floats) -> _Track:
    # The track bends as the Earth turns, so only the part near the body is taken as straight.
    near = passage(shadow, *chord.place)
    seconds = near.seconds[0] + np.array([-2000.0, 2000.0]) / near.speed_km_s[0]
    if chord.start and chord.end:
        watched = _seconds(shadow, chord.start, chord.end)
        seconds = seconds.clip(watched.min(), watched.max())
    middle = from_shadow_km(shadow, chord.place, np.array([0.0, 1.0]) + near.seconds[0])
    ends = middle[0] + np.outer(seconds - near.seconds[0], middle[1] - middle[0])
    return _Track(chord.label, ends @ turn, np.zeros(2))


def _across(hits: list[_Track]) -> Floats:
    east, north = hits[0].ends_km[1] - hits[0].ends_km[0]
    return np.asarray(np.array([-north, east]) / math.hypot(east, north))


def _separate_tracks(hits: list[_Track], longest_km: float) -> int:
    count, last = 0, -math.inf
    for offset in sorted(hit.ends_km.mean(axis=0) @ _across(hits) for hit in hits):
        if offset - last > MIN_SEPARATION * longest_km:
            count, last = count + 1, offset
    return count


def _to_unit_circle(values: Floats) -> Floats:
    """The matrix that turns offsets from the centre so that the outline has radius 1."""
    oblateness, angle = values[3:] if len(values) > 3 else (0.0, 0.0)
    major, minor = (math.cos(angle), -math.sin(angle)), (math.sin(angle), math.cos(angle))
    return np.asarray(np.column_stack([major, np.divide(minor, 1 - oblateness)]) / values[2])


def _strays_km(values: Floats, hits: list[_Track], misses: list[_Track]) -> Floats:
    """How far each chord's end is outside the limb, then how far each miss is inside it."""
    squeeze = _to_unit_circle(values)
    offsets = np.concatenate([hit.ends_km for hit in hits]) - values[:2]
    radii = np.maximum(np.linalg.norm(offsets @ squeeze, axis=1), 1e-9)
    strays = list(np.linalg.norm(offsets, axis=1) * (1 - 1 / radii))
    for miss in misses:
        start, end = (miss.ends_km - values[:2]) @ squeeze
        way = end - start
        nearest = start + way * np.clip(-start @ way / (way @ way + 1e-300), 0, 1)
        strays.append(values[2] * max(0.0, 1 - float(np.linalg.norm(nearest))))
    return np.array(strays)


def _best(hits: list[_Track], misses: list[_Track], starts: list[list[float]]) -> _Outline:
    count, ends = len(starts[0]), 2 * len(hits)
    errors_km = np.concatenate([hit.errors_km for hit in hits])
    softness_km = min(MISS_SOFTNESS * starts[0][2], errors_km.min() / 3)
    sigmas = np.append(errors_km, np.full(len(misses), softness_km))
    low = np.array([-np.inf, -np.inf, starts[0][2] / 10, 0, -np.inf])[:count]
    high = np.array([np.inf, np.inf, np.inf, MAX_OBLATENESS, np.inf])[:count]
    fits = [
        least_squares(
            lambda values: _strays_km(values, hits, misses) / sigmas,
            start,
            bounds=(low, high),
            x_scale=([starts[0][2]] * 3 + [1, 1])[:count],
        )
        for start in starts
    ]
    found = min(fits, key=lambda fit: fit.cost)
    chi2, jacobian = 2 * float(found.cost), found.jac[:ends]
    variances = np.abs(np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-12 * np.eye(count))))
    errors = np.sqrt(variances * max(1.0, chi2 / max(ends - count, 1)))
    return _Outline(found.x, errors, chi2, float(np.abs(found.fun * sigmas).max()))


def _result(outline: _Outline, hits: list[_Track], misses: list[_Track], tracks: int) -> LimbFit:
    values, errors = outline.values.tolist(), outline.errors.tolist()
    is_ellipse = len(values) > 3
    if tracks < 3:
        errors[:3] = [math.hypot(error, USUAL_ROUGHNESS * values[2]) for error in errors[:3]]
    width = f"{2 * values[2]:.1f} ± {2 * errors[2]:.1f} km"
    if is_ellipse:
        words = f"an ellipse {width} long and {2 * values[2] * (1 - values[3]):.1f} km wide."
    else:
        words = f"a circle {width} across."
        words += " An ellipse needs chords on three tracks." if tracks < 3 else ""
    return LimbFit(
        shape="ellipse" if is_ellipse else "circle",
        semi_major_km=values[2],
        semi_major_error_km=errors[2],
        oblateness=values[3] if is_ellipse else None,
        oblateness_error=errors[3] if is_ellipse else None,
        position_angle_deg=math.degrees(values[4]) % 180 if is_ellipse else None,
        position_angle_error_deg=math.degrees(errors[4]) if is_ellipse else None,
        centre_east_km=values[0],
        centre_east_error_km=errors[0],
        centre_north_km=values[1],
        centre_north_error_km=errors[1],
        chi2=outline.chi2,
        chords=len(hits),
        misses=len(misses),
        summary=f"The {len(hits)} chords outline {words}",
        plot=_plot(outline.values, hits, misses),
    )


def _plot(values: Floats, hits: list[_Track], misses: list[_Track]) -> Plot:
    angles = np.linspace(0, math.tau, 181)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    limb = circle @ np.linalg.inv(_to_unit_circle(values))
    drawn: list[Series] = [series("Fitted limb", "line", limb[:, 0], limb[:, 1])]
    for group, hit in enumerate(hits):
        east, north = (hit.ends_km - values[:2]).T
        drawn += [
            series(hit.label, "line", east, north, group=group),
            series("", "points", east, north, group=group),
        ]
    for group, miss in enumerate(misses, start=len(hits)):
        start, end = miss.ends_km - values[:2]
        line = start + np.outer(np.linspace(0, 1, 2001), end - start)
        near = line[np.linalg.norm(line, axis=1) < max(2 * values[2], 4.0)]
        if len(near) > 1:
            east, north = near[[0, -1]].T
            drawn.append(series(f"{miss.label} (miss)", "dashed", east, north, group=group))
    return Plot((Panel("East (km)", "North (km)", tuple(drawn), x_leftward=True, equal_axes=True),))
