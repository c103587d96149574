"""The zero point and colour term that tie measured magnitudes to a catalog's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from openastro.sky.arrays import Flags, Floats

from ..catalogs.magnitudes import BP_RP_RANGE
from ..statistics import median, robust_sigma

OUTLIER_SIGMA = 3.0
# Keeps the fit solvable when the stars that agree all have one colour.
RIDGE = 1e-9
MIN_STARS_FOR_COLOUR = 8
MIN_COLOUR_SPREAD = 0.1
# A colour term is applied only when it is this many times its error.
COLOUR_SIGNIFICANCE = 3.0
# With fewer stars their scatter may be small by luck, so the expected errors count too.
STARS_TO_TRUST_SCATTER = 8
CATALOG_ERROR_SCALES = (0.03, 30.0)
_SCALES_TRIED = np.geomspace(*CATALOG_ERROR_SCALES, 60)[:, None]
MIN_STARS_FOR_VIGNETTING = 12
VIGNETTING_ROUNDS = 3
VIGNETTING_SIGNIFICANCE = 4.0
# What dust and uneven pixels do to a star on a frame without a flat, as measured on a raw night.
NO_FLAT_ERROR_MAG = 0.025
# A flat leaves this share of it, as it is never lit quite like the night sky.
LEFT_BY_FLAT = 0.5


@dataclass(frozen=True)
class Calibration:
    zero_point: float  # for a star of `usual_colour`
    error: float
    residuals: Floats
    colour_term: float | None
    colour_term_error: float
    usual_colour: float
    kept: Flags

    @property
    def scatter(self) -> float:
        return robust_sigma(self.residuals)

    def colour_correction(self, colour: float) -> float:
        slope = self.colour_term or 0.0
        if math.isnan(colour) or abs(slope) <= COLOUR_SIGNIFICANCE * self.colour_term_error:
            return 0.0
        return slope * (float(np.clip(colour, *BP_RP_RANGE)) - self.usual_colour)


def calibrate(
    offsets: Floats, noise: Floats, catalog_errors: Floats, colours: Floats
) -> Calibration:
    """Fit catalog minus measured magnitudes, leaving out the stars that disagree."""
    fit, misfit = _fit(offsets, np.hypot(noise, catalog_errors), colours)
    if fit.kept.sum() < STARS_TO_TRUST_SCATTER:
        return replace(fit, error=fit.error * math.sqrt(max(misfit, 1.0)))
    # The catalog's errors are only a guess at how well it fits this camera: scale them to the data.
    scales = _SCALES_TRIED
    misfits = np.mean(
        (fit.residuals**2 / (noise**2 + (scales * catalog_errors) ** 2))[:, fit.kept], axis=1
    )
    scale = scales[min(np.sum(misfits > 1), len(scales) - 1)]
    return _fit(offsets, np.hypot(noise, scale * catalog_errors), colours)[0]


def calibrate_at_target(
    offsets: Floats, noise: Floats, catalog_errors: Floats, colours: Floats, outward: Floats
) -> Calibration:
    """Calibrate, allowing for a frame that is dimmer away from its centre if the stars show it.

    `outward` is each star's squared distance from the centre, less the target's.
    """
    plain = fit = calibrate(offsets, noise, catalog_errors, colours)
    if fit.kept.sum() < MIN_STARS_FOR_VIGNETTING:
        return plain
    slope = 0.0
    for _ in range(VIGNETTING_ROUNDS):
        errors = np.hypot(noise, fit.scatter)[fit.kept]
        (step, _), covariance = np.polyfit(
            outward[fit.kept], fit.residuals[fit.kept], 1, w=1 / errors, cov="unscaled"
        )
        slope += step
        if slope**2 < covariance[0, 0]:
            return plain
        fit = calibrate(offsets - slope * outward, noise, catalog_errors, colours)
    slope_error = math.sqrt(covariance[0, 0])
    if abs(slope) < VIGNETTING_SIGNIFICANCE * slope_error:
        return plain
    return replace(fit, error=math.hypot(fit.error, slope_error * outward[fit.kept].mean()))


def no_flat_error(fit: Calibration, noise: Floats) -> float:
    """The error is no larger than the disagreement with the catalog that many stars show."""
    if fit.kept.sum() < STARS_TO_TRUST_SCATTER:
        return NO_FLAT_ERROR_MAG
    excess = np.average((fit.residuals**2 - noise**2)[fit.kept], weights=noise[fit.kept] ** -2)
    return min(math.sqrt(max(excess, 0.0)), NO_FLAT_ERROR_MAG)


def _fit(offsets: Floats, errors: Floats, colours: Floats) -> tuple[Calibration, float]:
    """Return the fit as if the errors were right, and its chi-squared per degree of freedom."""
    has_colour = (colours >= BP_RP_RANGE[0]) & (colours <= BP_RP_RANGE[1])
    usual_colour = median(colours[has_colour]) if has_colour.any() else math.nan
    tint = np.where(has_colour, colours - usual_colour, 0.0)
    with_colour = has_colour.sum() >= MIN_STARS_FOR_COLOUR and tint.std() > MIN_COLOUR_SPREAD
    design = np.column_stack([np.ones(len(offsets)), tint][: 2 if with_colour else 1])
    design /= errors[:, None]
    residuals = (offsets - median(offsets)) / errors
    kept = np.zeros(len(offsets), bool)
    for _ in range(3):
        before, kept = kept, agreeing(residuals)
        if kept.any() and np.array_equal(before, kept):
            break
        covariance = np.linalg.inv(design[kept].T @ design[kept] + RIDGE * np.eye(design.shape[1]))
        solution = covariance @ design[kept].T @ (offsets / errors)[kept]
        residuals = offsets / errors - design @ solution
    misfit = np.sum(residuals[kept] ** 2) / max(kept.sum() - len(solution), 1)
    uncertainty = np.sqrt(np.diag(covariance))
    return Calibration(
        zero_point=float(solution[0]),
        error=float(uncertainty[0]),
        residuals=residuals * errors,
        colour_term=float(solution[1]) if with_colour else None,
        colour_term_error=float(uncertainty[-1]),
        usual_colour=usual_colour,
        kept=kept,
    ), float(misfit)


def agreeing(residuals: Floats, sigma: float = OUTLIER_SIGMA) -> Flags:
    """The residuals are in units of their errors, which may all be too small."""
    return np.asarray(
        np.abs(residuals - median(residuals)) <= sigma * max(robust_sigma(residuals), 1.0)
    )
