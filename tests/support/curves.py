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


def nightly_times(rng, count, span_days=600):
    """Within three hours of midnight, in seasons: the sampling that makes aliases."""
    nights = rng.choice(np.flatnonzero(np.arange(span_days) % 365 < 200), count)
    return np.sort(NIGHT_BJD + nights + rng.uniform(-0.12, 0.12, count))


def pulsation(phases):
    """An RR Lyrae star's quick rise and slow fading, in magnitudes."""
    phases = phases % 1
    return np.where(
        phases < 0.15,
        0.4 + 0.4 * np.cos(phases / 0.15 * np.pi),
        0.8 * np.sin((phases - 0.15) / 0.85 * np.pi / 2),
    )


def eclipses(phases, primary=0.6, secondary=0.3, width=0.02):
    def dip(centre):
        return np.exp(-((((phases - centre + 0.5) % 1 - 0.5) / width) ** 2))

    return primary * dip(0) + secondary * dip(0.5)


def variable_star(
    shape, period_days, seed, count=60, noise=0.02, bands=((12.0, 1.0), (11.3, 0.7)), span_days=600
):
    """A curve for each band's level and amplitude. Phase 0 is at `NIGHT_BJD`."""
    rng, curves = np.random.default_rng(seed), []
    for number, (level, amplitude) in enumerate(bands):
        times = nightly_times(rng, count, span_days)
        values = level + amplitude * shape((times - NIGHT_BJD) / period_days)
        errors = np.full(count, noise)
        curves.append(Curve(times, rng.normal(values, errors), errors, f"Band {number}"))
    return curves
