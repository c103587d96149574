"""One frame's pixels with the target found on them, ready for any aperture."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..catalogs.magnitudes import colours, magnitudes
from ..detection import deepened
from ..errors import FrameError
from ..frame import Field, Frame
from ..header.filters import band_or_stated
from ..results import Request
from .apertures import LEAST_WIDTH_PX, STANDARD_RADIUS, Fluxes, Photometer
from .bands import Passband, passband
from .calibration import Calibration
from .detector import Detector, characterise
from .ensemble import Ensemble, measure_ensemble
from .selection import select
from .series import Series
from .target import Spot, locate

# In FWHM, by the target's signal to noise: a faint star gains from shutting out the sky, and a
# bright one from an aperture that does not mind the shape of its image.
RADIUS_BY_SNR = ((20.0, 0.9), (100.0, 1.2), (400.0, STANDARD_RADIUS))
# A series keeps its aperture, as one that follows the seeing breathes neighbours in and out.
# It gives way only beyond this range of star widths.
RADIUS_RANGE = (0.8, 2.5)
SAME_STATE_MAG = 1.5


def radius_in_fwhm(snr: float) -> float:
    snrs, radii = zip(*RADIUS_BY_SNR, strict=True)
    return float(np.interp(math.log(max(np.nan_to_num(snr), 1.0)), np.log(snrs), radii))


@dataclass(frozen=True)
class Exposure:
    photometer: Photometer
    spot: Spot
    passband: Passband
    seconds: float

    @classmethod
    def of(
        cls, frame: Frame, field: Field, request: Request, detector: Detector | None = None
    ) -> "Exposure":
        detector = detector or characterise(frame, field)
        if field.contains(request.ra_deg, request.dec_deg):
            xy = field.match.plate.locate((request.ra_deg, request.dec_deg))
            field = replace(field, sources=deepened(field.sources, field.image, xy))
        photometer = Photometer(field, field.image.light, detector)
        spot = locate(photometer, request)
        seconds = frame.info.exposure_s or request.exposure_s
        if not seconds:
            raise FrameError("The header has no exposure time. Add an EXPTIME card, in seconds.")
        band = band_or_stated(frame.info, request.filter_name)
        return cls(photometer, spot, passband(band, field.stars.take(field.match.stars)), seconds)

    def radius_px(self, series: Series) -> float:
        return self._within_range(series.radius_arcsec / self.photometer.field.scale_arcsec)

    def target_flux(self, radius_px: float) -> Fluxes:
        return self.photometer.measure(np.array([self.spot.xy]), radius_px)

    def ensemble(self, series: Series) -> Ensemble | None:
        radius_px = self.radius_px(series)
        return measure_ensemble(
            self.photometer, series.members, self.spot.xy, radius_px, self.seconds
        )

    def new_series(self) -> Series:
        field, band = self.photometer.field, self.passband.catalog_band
        in_fwhm = radius_in_fwhm(self.target_flux(self.photometer.width_px).snr[0])
        radius_px = self._within_range(in_fwhm * max(field.sources.fwhm_px, LEAST_WIDTH_PX))
        chosen = select(self.photometer, self.spot.xy, radius_px, band, self.seconds)
        return Series(
            band=self.passband.band,
            catalog_band=band,
            catalog_name=field.stars.source,
            radius_arcsec=radius_px * field.scale_arcsec,
            scale_error=chosen.calibration.error,
            colour_correction=self._colour_correction(chosen.calibration, radius_px),
            members=chosen.members,
            flat_error=chosen.flat_error,
        )

    def _colour_correction(self, fit: Calibration, radius_px: float) -> float:
        """The catalog's colour is not that of a star in outburst, or of a passing asteroid."""
        star = self.spot.star
        magnitude = self.target_flux(radius_px).instrumental_mag(self.seconds) + fit.zero_point
        as_catalogued = (
            np.abs(magnitudes(star, self.passband.catalog_band)[0] - magnitude) < SAME_STATE_MAG
        )
        return fit.colour_correction(float(colours(star)[0])) if as_catalogued.any() else 0.0

    def _within_range(self, radius_px: float) -> float:
        least, most = (limit * self.photometer.width_px for limit in RADIUS_RANGE)
        return min(max(radius_px, least), most)
