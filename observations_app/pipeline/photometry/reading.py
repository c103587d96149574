"""The target's flux beside its comparison stars', and what follows from the two."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import FrameError
from ..flags import Flag
from ..image import FWHM_PER_SIGMA
from ..results import Method
from .apertures import MAG_PER_RELATIVE_FLUX, Fluxes
from .ensemble import Ensemble
from .exposure import Exposure
from .series import Series
from .target_light import TargetLight

DETECTION_SNR, LIMIT_SNR = 3.0, 5.0
FEWEST_SURVIVORS = 3


def magnitude_error(snr: float, sampling_error: float) -> float:
    """Return the error on the faint side, which is the larger one for a faint target."""
    return math.hypot(-2.5 * math.log10(1 - 1 / snr), MAG_PER_RELATIVE_FLUX * sampling_error)


@dataclass(frozen=True)
class Reading:
    exposure: Exposure
    series: Series
    ensemble: Ensemble
    radius_px: float
    flux: Fluxes
    light: TargetLight | None = None  # None until the aperture's flux has been looked into

    @property
    def target_light(self) -> TargetLight:
        spot = self.exposure.spot
        xy = spot.xy if spot.is_centred else None
        return self.light or TargetLight(self.flux, Method.APERTURE, xy)

    @property
    def snr(self) -> float:
        return float(self.flux.snr[0])

    @property
    def is_limit(self) -> bool:
        return self.snr < DETECTION_SNR

    @property
    def zero_point(self) -> float:
        """For the standard aperture, whichever was used."""
        return self.ensemble.zero_point + self.ensemble.aperture_correction

    @property
    def limiting_mag(self) -> float:
        return self._mag(LIMIT_SNR * self.flux.sky_error_adu[0])

    @property
    def magnitude(self) -> float:
        if self.is_limit:
            return self.limiting_mag
        return self._mag(self.flux.adu[0]) + self.series.colour_correction

    def mag_error(self, stands_alone: bool) -> float | None:
        if self.is_limit:
            return None
        # The scale's error already holds the noise of the comparison stars.
        comparison = max(self.ensemble.error, self.series.scale_error if stands_alone else 0.0)
        excess = self.ensemble.excess_error(self.magnitude)
        own = magnitude_error(self.snr, self.flux.sampling_error)
        return math.hypot(own, comparison, excess, self.target_light.shadow_mag)

    @property
    def position(self) -> tuple[float, float, float] | None:
        """Where the target was found, and the error along one axis in arcseconds."""
        field, xy = self.exposure.photometer.field, self.target_light.xy
        if self.is_limit or xy is None:
            return None
        ra, dec = field.match.plate.to_sky(np.array([xy]))
        centring = math.sqrt(2) * field.fwhm_arcsec / FWHM_PER_SIGMA / self.snr
        return float(ra[0]), float(dec[0]), math.hypot(centring, field.rms_arcsec / math.sqrt(2))

    def _mag(self, adu: float) -> float:
        return self.ensemble.zero_point - 2.5 * math.log10(adu / self.exposure.seconds)


def read_target(exposure: Exposure, earlier: Series | None) -> Reading:
    series, ensemble = _comparisons(exposure, earlier)
    radius_px = exposure.radius_px(series)
    flux = exposure.target_flux(radius_px)
    if math.isnan(flux.adu[0]):
        raise FrameError(
            "The target is cut off by the frame's edge or by a blank area. Centre it.",
            Flag.WRONG_FIELD,
        )
    return Reading(exposure, series, ensemble, radius_px, flux)


def _comparisons(exposure: Exposure, series: Series | None) -> tuple[Series, Ensemble]:
    """Go on with the series while enough of its stars can be measured; else start a new one."""
    if series and series.band == exposure.passband.band:
        ensemble = exposure.ensemble(series)
        if ensemble and len(ensemble.indices) >= min(FEWEST_SURVIVORS, len(series.members)):
            return series, ensemble
    series = exposure.new_series()
    ensemble = exposure.ensemble(series)
    if ensemble is None:
        raise FrameError("The comparison stars are too faint to measure.", Flag.POOR_CALIBRATION)
    return series, ensemble
