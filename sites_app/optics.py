"""What a telescope and camera can see: field, scale and depth."""

import math
from dataclasses import dataclass
from functools import lru_cache

ARCSEC_PER_RADIAN = 206_264.8
REFERENCE_EXPOSURE_S = 60.0
DETECTION_SNR = 5.0

# A star of V = 0 delivers about 1000 photons per second, cm² and Å, over the band's 880 Å.
ZERO_MAG_PHOTONS_PER_S_CM2 = 8.8e5
# Air, obstruction, glass, filter and sensor together, for ordinary amateur equipment.
THROUGHPUT = 0.35
READ_NOISE_E = 3.5
DARK_CURRENT_E_PER_S = 0.02
SKY_MAG_PER_ARCSEC2 = dict(enumerate((21.9, 21.7, 21.5, 20.9, 20.2, 19.3, 18.7, 18.2, 17.7), 1))

ASSUMED_BORTLE_CLASS = 5
ASSUMED_SEEING_ARCSEC = 3.0
# The width of a diffraction pattern at 550 nm, times the aperture.
DIFFRACTION_ARCSEC_MM = 117.0
WELL_SAMPLED_PIXELS = 2.5


@dataclass(frozen=True)
class Optics:
    aperture_mm: float
    focal_length_mm: float | None = None
    pixel_size_um: float | None = None
    sensor_width_mm: float | None = None
    sensor_height_mm: float | None = None
    bortle_class: int | None = None
    seeing_arcsec: float | None = None

    @property
    def scale_arcsec(self) -> float | None:
        """The sky that one pixel spans."""
        if not (self.focal_length_mm and self.pixel_size_um):
            return None
        return ARCSEC_PER_RADIAN * self.pixel_size_um / 1000.0 / self.focal_length_mm

    @property
    def field_deg(self) -> tuple[float, float] | None:
        """Width and height."""
        if not (self.focal_length_mm and self.sensor_width_mm and self.sensor_height_mm):
            return None
        width_deg, height_deg = (
            math.degrees(2.0 * math.atan(side_mm / 2.0 / self.focal_length_mm))
            for side_mm in (self.sensor_width_mm, self.sensor_height_mm)
        )
        return width_deg, height_deg

    @property
    def fwhm_arcsec(self) -> float:
        seeing_arcsec = self.seeing_arcsec or ASSUMED_SEEING_ARCSEC
        return math.hypot(seeing_arcsec, DIFFRACTION_ARCSEC_MM / self.aperture_mm)

    def limiting_mag(
        self, exposure_s: float = REFERENCE_EXPOSURE_S, snr: float = DETECTION_SNR
    ) -> float:
        """Return the star that one exposure brings to this signal-to-noise, by the CCD equation."""
        zero_mag_e_per_s, background_e_per_s, read_variance = _electrons(self)
        variance = background_e_per_s * exposure_s + read_variance
        signal_e = (snr**2 + math.sqrt(snr**4 + 4.0 * snr**2 * variance)) / 2.0
        return -2.5 * math.log10(signal_e / exposure_s / zero_mag_e_per_s)


@lru_cache(maxsize=64)
def _electrons(optics: Optics) -> tuple[float, float, float]:
    """Return the rates of a zero-magnitude star and of sky and dark, and the read variance.

    The last two are those within one FWHM, or at least a pixel, of the star.
    """
    area_cm2 = math.pi * (optics.aperture_mm / 20.0) ** 2
    zero_mag_e_per_s = ZERO_MAG_PHOTONS_PER_S_CM2 * area_cm2 * THROUGHPUT
    scale_arcsec = optics.scale_arcsec or optics.fwhm_arcsec / WELL_SAMPLED_PIXELS
    area_arcsec2 = math.pi * max(optics.fwhm_arcsec, scale_arcsec) ** 2
    pixels = area_arcsec2 / scale_arcsec**2
    sky_mag = SKY_MAG_PER_ARCSEC2[optics.bortle_class or ASSUMED_BORTLE_CLASS]
    sky_e_per_s = zero_mag_e_per_s * 10.0 ** (-0.4 * sky_mag) * area_arcsec2
    return zero_mag_e_per_s, sky_e_per_s + pixels * DARK_CURRENT_E_PER_S, pixels * READ_NOISE_E**2
