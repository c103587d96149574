"""The light curve that fits take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from openastro.analysis.errors import NoFit
from openastro.sky.arrays import Flags, Floats, Indices

MAG_PER_LOG_FLUX = 2.5 / math.log(10)
SIGMAS_PER_MAD = 1.4826
SPIKE_WINDOW = 7
SPIKE_SIGMAS = 5.0


@dataclass(frozen=True, eq=False)
class Curve:
    """The points of one site or band, which share a zero point."""

    times: Floats
    """Mid-exposure, in days unless a fit says otherwise."""
    values: Floats
    errors: Floats | None = None
    """Where some are NaN or 0, the typical error of the others stands in."""
    label: str = ""
    in_magnitudes: bool = True
    trends: Sequence[Floats] = ()
    """What the baseline may follow, such as the airmass."""
    exposure_sec: float = 0.0

    def __len__(self) -> int:
        return len(self.times)

    @property
    def sigmas(self) -> Floats:
        """An error for each point. With none stated, it is the scatter between neighbours."""
        stated = np.full(len(self), np.nan) if self.errors is None else self.errors
        known = np.isfinite(stated) & (stated > 0)
        typical = np.median(stated[known]) if known.any() else point_to_point(self.values)
        return np.where(known, stated, typical or 1e-9)

    def take(self, chosen: Flags | Indices) -> "Curve":
        return replace(
            self,
            times=np.asarray(self.times, dtype=float)[chosen],
            values=np.asarray(self.values, dtype=float)[chosen],
            errors=None if self.errors is None else np.asarray(self.errors, dtype=float)[chosen],
            trends=[np.asarray(trend, dtype=float)[chosen] for trend in self.trends],
        )

    def tidied(self) -> "Curve":
        """In time order, with only finite points, and each of them once."""
        finite = self.take(np.isfinite(self.times) & np.isfinite(self.values))
        pairs = np.column_stack([finite.times, finite.values])
        return finite.take(np.unique(pairs, axis=0, return_index=True)[1])

    def as_flux(self) -> "Curve":
        """Tidied, and in units of the median flux."""
        curve = self.tidied()
        if not len(curve):
            return curve
        middle = np.median(curve.values)
        if curve.in_magnitudes:
            flux = np.exp(np.clip((middle - curve.values) / MAG_PER_LOG_FLUX, -50, 50))
            scale = flux / MAG_PER_LOG_FLUX
        elif middle > 0:
            flux, scale = curve.values / middle, np.full(len(curve), 1 / middle)
        else:
            raise NoFit("Most of the fluxes are zero or negative, so they give no brightness.")
        errors = None if curve.errors is None else curve.errors * scale
        return replace(curve, values=flux, errors=errors, in_magnitudes=False)

    def as_magnitudes(self) -> "Curve":
        """Tidied. A flux that is not positive has no magnitude, and is left out."""
        curve = self.tidied()
        if curve.in_magnitudes:
            return curve
        curve = curve.take(curve.values > 0)
        errors = None if curve.errors is None else MAG_PER_LOG_FLUX * curve.errors / curve.values
        magnitudes = -MAG_PER_LOG_FLUX * np.log(curve.values)
        return replace(curve, values=magnitudes, errors=errors, in_magnitudes=True)


def robust_sigma(values: Floats) -> float:
    """A standard deviation that a few wild values do not move."""
    return SIGMAS_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def point_to_point(values: Floats) -> float:
    """The noise of a series in time order, whatever it does slowly."""
    if len(values) < 3:
        return 0.0
    steps = np.diff(values)
    return (robust_sigma(steps) or float(np.std(steps))) / math.sqrt(2)


def binned(curve: Curve, width: float) -> Curve:
    """Weighted means of a tidied curve, in bins of this width in time."""
    _, bins = np.unique((curve.times - curve.times[0]) // width, return_inverse=True)
    weights = curve.sigmas**-2
    totals = np.bincount(bins, weights)

    def mean(values: Floats) -> Floats:
        return np.asarray(values[0] + np.bincount(bins, weights * (values - values[0])) / totals)

    return replace(
        curve,
        times=mean(curve.times),
        values=mean(curve.values),
        errors=np.asarray(totals**-0.5),
        trends=[mean(trend) for trend in curve.trends],
    )


def without_spikes(curve: Curve) -> Curve:
    """Drop from a tidied, continuous run the points that lie far from those around them."""
    if len(curve) < 2 * SPIKE_WINDOW:
        return curve
    padded = np.pad(curve.values, SPIKE_WINDOW // 2, mode="reflect")
    around = np.median(np.lib.stride_tricks.sliding_window_view(padded, SPIKE_WINDOW), axis=1)
    sigmas = curve.sigmas
    noise = point_to_point(curve.values) * np.maximum(sigmas / np.median(sigmas), 1)
    return curve.take(np.abs(curve.values - around) <= SPIKE_SIGMAS * noise)
