"""Simulated light curves whose right answers are known."""

import numpy as np

from openastro.analysis.curves import Curve
from openastro.analysis.transit_model import Orbit

NIGHT_BJD = 2_461_400.6


def red_noise(rng, times, timescale, smooth=False):
    """Correlated noise of variance 1. The smooth kind is not the one that the fits assume."""
    lags = np.abs(times[:, None] - times) / timescale
    kernel = np.exp(-(lags**2) / 2) if smooth else np.exp(-lags)
    return np.linalg.cholesky(kernel + 1e-6 * np.eye(len(times))) @ rng.normal(size=len(times))


def transit_night(seed, flat=False, red=(0.2, 0.8)):
    """A run with red noise, a slope, extinction and wrong error bars; the orbit; the true middle.

    The orbit is the catalogue's: the true one differs in duration, impact and limb darkening.
    """
    rng = np.random.default_rng(seed)
    orbit = Orbit(rng.uniform(1.5, 4), rng.uniform(6, 11), rng.uniform(0.1, 0.7))
    ratio = rng.uniform(0.1, 0.15)
    duration = orbit.duration_days(ratio) * rng.normal(1, 0.02)
    before, after = duration / 2 + rng.uniform(30, 75, 2) / 1440
    times = np.arange(-before, after, rng.uniform(60, 150) / 86400)
    airmass = 1 / np.cos(np.clip(4 * (times - rng.uniform(-0.15, 0.15)), -1.2, 1.2))
    white = rng.uniform(0.0015, 0.004)
    drift = red_noise(rng, times, rng.uniform(5, 30) / 1440, smooth=seed % 2)
    baseline = 1 + rng.normal(0, 0.02) * times + rng.normal(0, 0.004) * (airmass - 1)
    star = Orbit(orbit.period_days, orbit.a_over_r, 0, (rng.uniform(0.3, 0.5), 0.25))
    hidden = star.dimming(times, ratio, duration, abs(orbit.impact + rng.normal(0, 0.05)))
    flux = baseline * (1 - hidden * (not flat))
    flux += white * (rng.normal(size=len(times)) + rng.uniform(*red) * drift)
    errors = np.full(len(times), white * rng.uniform(0.4, 1.2))
    trends = [airmass] if seed % 3 else []
    return Curve(NIGHT_BJD + times, flux, errors, "", False, trends), orbit, NIGHT_BJD
