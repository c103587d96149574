"""The point-source, point-lens model."""

import math


def magnification(impact_parameter: float) -> float:
    """How much a source is magnified at this separation, in Einstein radii; above 0."""
    squared = impact_parameter**2
    return (squared + 2) / (impact_parameter * math.sqrt(squared + 4))


def impact_parameter(peak_magnification: float) -> float:
    """The inverse of `magnification`, for values above 1."""
    root = math.sqrt(peak_magnification**2 - 1)
    # The usual form subtracts two nearly equal numbers when the magnification is high.
    return math.sqrt(2 / (root * (peak_magnification + root)))


def peak_magnitude(baseline_mag: float, peak_magnification: float, source_share: float) -> float:
    """Only the source's share of the baseline light is magnified, not its neighbours'."""
    return baseline_mag - 2.5 * math.log10(1 + source_share * (peak_magnification - 1))
