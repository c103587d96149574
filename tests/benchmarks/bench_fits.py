"""The speed of a transit fit and of a period search, and whether transits' errors are honest."""

import numpy as np
from astropy.timeseries import LombScargle

from openastro.analysis.periods import OVERSAMPLING, find_period
from openastro.analysis.transits import fit_transit
from tests.benchmarks.figures import median_seconds, report
from tests.support.curves import pulsation, transit_night, variable_star

NIGHTS = 200
# The fit's thresholds were chosen on seeds below 1,000.
FIRST_SEED = 10_000


def main():
    transit_speed()
    period_speed(0.2, 1.2)
    period_speed(0.04, 1000)
    transit_errors()
    flat_nights()


def transit_speed():
    curve, orbit, _ = next(
        night
        for seed in range(FIRST_SEED, 2 * FIRST_SEED)
        if len((night := transit_night(seed))[0]) == 184
    )
    assert fit_transit([curve], orbit).mid_error_sec
    (seconds,) = median_seconds(lambda: fit_transit([curve], orbit), rounds=9)
    report("A transit of 184 points, with errors", f"{seconds:.3f} s", "0.3 s", seconds <= 0.3)


def period_speed(min_days, max_days):
    """Our whole search, against astropy's periodogram alone by its default method."""
    curves = variable_star(pulsation, 0.5668, FIRST_SEED, count=56, span_days=3300)
    times = np.concatenate([curve.times for curve in curves])
    values = np.concatenate([curve.values - curve.values.mean() for curve in curves])
    errors = np.concatenate([curve.errors for curve in curves])
    grid = np.arange(1 / max_days, 1 / min_days, 1 / (OVERSAMPLING * np.ptp(times)))

    def ours():
        assert abs(find_period(curves, min_days, max_days).period_days / 0.5668 - 1) < 1e-4

    def theirs():
        LombScargle(times, values, errors).power(grid, assume_regular_frequency=True).argmax()

    ours_s, theirs_s = median_seconds(ours, theirs, rounds=7)
    figure = f"{ours_s * 1e3:.0f} ms; astropy {theirs_s * 1e3:.0f} ms; {ours_s / theirs_s:.2f}"
    name = f"A period from {len(times)} points on {len(grid):,} frequencies"
    report(name, figure, "a third", ours_s <= theirs_s / 3)


def transit_errors():
    sigmas = []
    for seed in range(FIRST_SEED, FIRST_SEED + NIGHTS):
        curve, orbit, mid = transit_night(seed)
        fit = fit_transit([curve], orbit)
        if fit.mid_bjd_tdb:
            sigmas.append(abs(fit.mid_bjd_tdb - mid) * 86400 / fit.mid_error_sec)
    one, two = (np.mean(np.array(sigmas) < limit) for limit in (1, 2))
    figure = f"{len(sigmas)} detected; {one:.0%} within one error, {two:.0%} within two"
    report(
        f"{NIGHTS} transits with red noise and trends", figure, "62% to 76%", 0.62 <= one <= 0.76
    )


def flat_nights():
    nights = (transit_night(FIRST_SEED + NIGHTS + seed, flat=True) for seed in range(NIGHTS))
    called = sum(
        fit_transit([curve], orbit).verdict != "not detected" for curve, orbit, _ in nights
    )
    report(f"{NIGHTS} flat nights", f"{called} called a transit", "at most 2", called <= 2)


if __name__ == "__main__":
    main()
