"""Whether a fold shows that a star repeats, or only follows its wandering and its outliers."""

import math

import numpy as np
from scipy.special import bdtrc

from openastro.analysis.curves import robust_sigma
from openastro.analysis.folds import TAIL_FREEDOM, Fold, Points
from openastro.sky.arrays import Floats

TIMESCALES_DAYS = np.geomspace(0.03, 1000, 8)
WANDERINGS = np.array([0.0, 0.7, 2.0, 6.0, 20.0])
"""In units of the noise of a point."""
DIP_SIGMAS = 4.0


def log_odds_of_repeating(points: Points, fold: Fold) -> float:
    """At this one frequency. The caller allows for how many were tried."""
    values = points.centred(points.values)
    unfolded, folded = _wandering_costs(points, np.array([values, fold.residuals]))
    log_odds = float(unfolded - folded - fold.complexity) / 2
    return max(log_odds, _log_odds_of_dips(points, values, fold)) if points.has_dips else log_odds


def _wandering_costs(points: Points, rows: Floats) -> Floats:
    """−2 ln of each row's likelihood as a damped random walk plus noise with outliers.

    A Kalman filter runs for every timescale and size at once, and the best is taken.
    """
    timescales, sizes = (grid.ravel() for grid in np.meshgrid(TIMESCALES_DAYS, WANDERINGS**2))
    fading = np.exp(-np.diff(points.times, prepend=-np.inf)[:, None] / timescales)
    kept, fresh = fading**2, sizes * (1 - fading**2)
    surprises, variances = np.empty((len(points), len(rows), len(sizes))), np.empty_like(fading)
    level, doubt = np.zeros((len(rows), len(sizes))), np.zeros(len(sizes))
    for at, (values, noise) in enumerate(zip(rows.T[..., None], 1 / points.weights, strict=True)):
        level *= fading[at]
        doubt = doubt * kept[at] + fresh[at]
        variances[at] = doubt + noise
        surprises[at] = values - level
        gain = doubt / variances[at]
        level += gain * surprises[at]
        doubt = gain * noise
    squares = surprises**2 / variances[:, None]
    scale = np.median(squares, axis=0) / 0.55 + 1e-6 * squares.mean(axis=0) + 1e-300
    tails = (TAIL_FREEDOM + 1) * np.log1p(squares / (TAIL_FREEDOM * scale)).sum(axis=0)
    return np.asarray((tails + len(points) * np.log(scale) + np.log(variances).sum(axis=0)).min(1))


def _log_odds_of_dips(points: Points, values: Floats, fold: Fold) -> float:
    """Against so many of the separate dips falling by chance where the fold is faint."""
    scaled = (values - np.median(values)) * np.sqrt(points.weights)
    is_faint = scaled > DIP_SIGMAS * robust_sigma(scaled)
    starts = is_faint & ~np.append(False, is_faint[:-1])
    model = fold.at(points.times * fold.frequency)
    usual = float(np.median(model))
    expected = model > usual + (model.max() - usual) / 5
    hits, share = int((starts & expected).sum()), float(expected.mean())
    # The fold was placed on the dips, so it takes one for each of two minima to place it.
    if hits < 3:
        return 0.0
    return -math.log(bdtrc(hits - 3, int(starts.sum()) - 2, share) + 1e-300)
