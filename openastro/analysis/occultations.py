"""When a star disappeared and came back, from the light curve of an occultation.

The model is a box that each exposure averages, so an edge is timed within an exposure. Each
edge's error is the spread of the times that the points allow.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from openastro.analysis.curves import MAG_PER_LOG_FLUX, Curve, point_to_point
from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, series
from openastro.sky.arrays import Floats
from openastro.sky.timescales import DAY_S

MIN_POINTS = 20
MIN_POINTS_OUTSIDE = 3
MIN_SIGNIFICANCE = 6.0
"""Thousands of boxes are tried, and noise alone reaches 5."""
RED_CAUTION = 1.7
"""A recording holds few stretches from which to judge slow changes."""
MIN_DROP_SHARE = 0.05
EDGE_REACH = 25
STEPS_PER_EXPOSURE = 40
MAX_EDGE_MISFIT = 6.0


@dataclass(frozen=True, kw_only=True)
class OccultationTimes:
    """Julian dates on the scale of the curve's times."""

    detected: bool
    disappearance_jd: float | None = None
    disappearance_error_sec: float | None = None
    reappearance_jd: float | None = None
    reappearance_error_sec: float | None = None
    duration_sec: float | None = None
    drop_mag: float | None = None
    """Also None if no light was left to measure."""
    significance: float
    summary: str
    plot: Plot


def time_occultation(curve: Curve) -> OccultationTimes:
    """Without `exposure_sec`, exposures are taken to follow each other with no pause."""
    run = curve.tidied() if not curve.in_magnitudes else curve.as_flux()
    if len(np.unique(run.times)) < MIN_POINTS:
        raise NoFit(f"An occultation needs at least {MIN_POINTS} points. There are {len(run)}.")
    seconds, flux = (run.times - run.times[0]) * DAY_S, run.values
    cadence = float(np.median(np.diff(np.unique(seconds))))
    exposure = min(curve.exposure_sec or cadence, cadence)
    first, last, significance = _deepest_box(flux)
    outside = np.ones(len(flux), dtype=bool)
    outside[first:last] = False
    bright = float(flux[outside].mean())
    # An edge's own exposure is only partly dark.
    dark = float(
        flux[first + 1 : last - 1].mean() if last - first > 2 else min(flux[first:last].min(), 0)
    )
    if significance < MIN_SIGNIFICANCE or bright - dark < MIN_DROP_SHARE * abs(bright):
        return OccultationTimes(
            detected=False,
            significance=significance,
            summary="The star did not clearly disappear in this recording.",
            plot=_plot(run, seconds),
        )
    if first < MIN_POINTS_OUTSIDE or len(flux) - last < MIN_POINTS_OUTSIDE:
        raise NoFit("The recording starts or ends while the star is faint, so it gives no chord.")

    noise = float(flux[outside].std()) + 1e-6 * abs(bright)
    dark_noise = float(flux[first + 1 : last - 1].std()) if last - first > 20 else noise
    levels = np.array([[bright, noise], [dark, max(dark_noise, noise / 5)]])
    middle = (first + last) // 2
    before = slice(max(first - EDGE_REACH, 0), min(first + EDGE_REACH, max(middle, first + 1)))
    after = slice(max(last - EDGE_REACH, min(middle, last - 1)), last + EDGE_REACH)
    if last - first == 1:
        raise NoFit("Only one exposure is faint, which cannot be told from a fault of the camera.")
    gone, gone_error = _edge(seconds[before], flux[before], exposure, levels)
    back, back_error = _edge(seconds[after], flux[after], exposure, levels[::-1])
    box = np.array([[seconds[0], gone, gone, back, back, seconds[-1]], [bright] * 6])
    box[1, 2:4] = dark
    is_measured = dark > 3 * dark_noise / math.sqrt(last - first)
    return OccultationTimes(
        detected=True,
        disappearance_jd=float(run.times[0]) + gone / DAY_S,
        disappearance_error_sec=gone_error,
        reappearance_jd=float(run.times[0]) + back / DAY_S,
        reappearance_error_sec=back_error,
        duration_sec=back - gone,
        drop_mag=MAG_PER_LOG_FLUX * math.log(bright / dark) if is_measured else None,
        significance=significance,
        summary=(
            f"The star was hidden for {back - gone:.2f} ± {math.hypot(gone_error, back_error):.2f} "
            "seconds."
        ),
        plot=_plot(run, seconds, box),
    )


def _deepest_box(flux: Floats) -> tuple[int, int, float]:
    """The slice that is most surely fainter than the rest, and by how many errors."""
    count, sums = len(flux), np.append(0, np.cumsum(flux - flux.mean()))

    def sureness(first: Floats | int, last: Floats | int) -> Floats:
        width = np.subtract(last, first)
        deficit = np.take(sums, np.asarray(first, int)) - np.take(sums, np.asarray(last, int))
        return np.asarray(deficit / np.sqrt(width * (1 - width / count)))

    widths = np.unique(np.geomspace(1, count - MIN_POINTS_OUTSIDE, 60).astype(int))
    starts = [int((sums[:-width] - sums[width:]).argmax()) for width in widths]
    best = int(sureness(np.array(starts), starts + widths).argmax())
    first, last = starts[best], starts[best] + int(widths[best])
    for _ in range(2):
        ends = np.arange(first + 1, min(count, first + count - MIN_POINTS_OUTSIDE) + 1)
        last = int(ends[sureness(first, ends.astype(float)).argmax()])
        begins = np.arange(max(0, last - count + MIN_POINTS_OUTSIDE), last)
        first = int(begins[sureness(begins.astype(float), last).argmax()])

    # Clouds dim many exposures together: measure the noise on stretches like the box.
    rest = np.delete(flux, slice(first, last))
    width = max(1, min(last - first, len(rest) // 8))
    means = np.convolve(rest, np.ones(width) / math.sqrt(width), "valid")
    white = max(point_to_point(flux), 1e-12)
    noise = white + RED_CAUTION * max(float(means.std()) - white, float(rest.std()) - white, 0.0)
    return first, last, float(sureness(first, last)) / noise


def _edge(seconds: Floats, flux: Floats, exposure: float, levels: Floats) -> tuple[float, float]:
    """`levels` has the flux and its noise before the edge, and after it."""
    count = STEPS_PER_EXPOSURE * len(seconds)
    trials, step = np.linspace(
        seconds[0] - exposure / 2, seconds[-1] + exposure / 2, count, retstep=True
    )
    for _ in range(2):
        share_before = np.clip((trials[:, None] - seconds) / exposure + 0.5, 0, 1)
        model = levels[1, 0] + share_before * (levels[0, 0] - levels[1, 0])
        variance = levels[1, 1] ** 2 + share_before * (levels[0, 1] ** 2 - levels[1, 1] ** 2)
        chi2 = (flux - model) ** 2 / variance
        chances = softmax(-(chi2 + np.log(variance)).sum(axis=1) / 2)
        moment = float(chances @ trials)
        spread = math.sqrt(chances @ (trials - moment) ** 2)
        if spread > step:
            break
        trials, step = np.linspace(moment - 5 * step, moment + 5 * step, 400, retstep=True)
    misfit = chi2[chances.argmax()]
    # A gradual edge, as of a large star or an atmosphere, is known only to its own length.
    strays = seconds[misfit > MAX_EDGE_MISFIT**2]
    return moment, math.hypot(spread, float(np.ptp(strays)) / 4 if len(strays) > 1 else 0.0)


def _plot(run: Curve, seconds: Floats, box: Floats | None = None) -> Plot:
    shown = np.ones(len(run), dtype=bool)
    drawn = []
    if box is not None:
        margin = max(2 * (box[0, 3] - box[0, 2]), 30 * float(np.median(np.diff(seconds))))
        shown = (seconds > box[0, 2] - margin) & (seconds < box[0, 3] + margin)
        drawn.append(series("Fitted event", "line", box[0].clip(*seconds[shown][[0, -1]]), box[1]))
    points = series(run.label, "points", seconds[shown], run.values[shown], group=0)
    return Plot((Panel("Seconds from the first exposure", "Flux", (points, *drawn)),))
