"""What a telescope and camera can see: field, scale and depth."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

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

# Without a filter a sensor collects about this much more than in V.
UNFILTERED_GAIN = 3.0
# CMOS cameras hold about this much at the gains that people use; most hold more at their lowest.
FULL_WELL_E_PER_UM2, FULL_WELL_RANGE_E = 1000.0, (4000.0, 50_000.0)
ASSUMED_PIXEL_UM = 3.76
# Young's law for one second at the zenith and 1 cm, raised by half as Osborn et al. (2015) find.
SCINTILLATION_AT_1_CM = 1.5 * 0.09 / math.sqrt(2.0)
SIGMAS_PER_FWHM = 2.3548


class Response(NamedTuple):
    """What a camera makes of light. Rates are for magnitude 0, in the star or a square arcsecond.

    Electrons are those of a photometric aperture, and a fill is a share of one pixel's full well.
    """

    star_e_per_s: float
    sky_e_per_s: float
    dark_e_per_s: float
    read_variance: float
    star_fill_per_s: float
    sky_fill_per_s: float
    sky_flux: float
    """Of the site's own dark zenith."""
    scintillation: float
    """The relative scatter of one second at the zenith."""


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
        light = self.response
        background_e_per_s = light.sky_e_per_s * light.sky_flux + light.dark_e_per_s
        variance = background_e_per_s * exposure_s + light.read_variance
        signal_e = (snr**2 + math.sqrt(snr**4 + 4.0 * snr**2 * variance)) / 2.0
        return -2.5 * math.log10(signal_e / exposure_s / light.star_e_per_s)

    @property
    def response(self) -> Response:
        return _response(self)


@lru_cache(maxsize=16_384)
def _response(optics: Optics) -> Response:
    """The aperture is that within one FWHM, or at least a pixel, of the star."""
    area_cm2 = math.pi * (optics.aperture_mm / 20.0) ** 2
    star_e_per_s = ZERO_MAG_PHOTONS_PER_S_CM2 * area_cm2 * THROUGHPUT
    scale_arcsec = optics.scale_arcsec or optics.fwhm_arcsec / WELL_SAMPLED_PIXELS
    area_arcsec2 = math.pi * max(optics.fwhm_arcsec, scale_arcsec) ** 2
    pixels = area_arcsec2 / scale_arcsec**2
    sigma_px = optics.fwhm_arcsec / scale_arcsec / SIGMAS_PER_FWHM
    peak_share = math.erf(0.5 / sigma_px / math.sqrt(2.0)) ** 2
    full_well_e = FULL_WELL_E_PER_UM2 * (optics.pixel_size_um or ASSUMED_PIXEL_UM) ** 2
    full_well_e = min(max(full_well_e, FULL_WELL_RANGE_E[0]), FULL_WELL_RANGE_E[1])
    return Response(
        star_e_per_s=star_e_per_s,
        sky_e_per_s=star_e_per_s * area_arcsec2,
        dark_e_per_s=pixels * DARK_CURRENT_E_PER_S,
        read_variance=pixels * READ_NOISE_E**2,
        star_fill_per_s=star_e_per_s * peak_share / full_well_e,
        sky_fill_per_s=star_e_per_s * scale_arcsec**2 / full_well_e,
        sky_flux=10.0 ** (-0.4 * SKY_MAG_PER_ARCSEC2[optics.bortle_class or ASSUMED_BORTLE_CLASS]),
        scintillation=SCINTILLATION_AT_1_CM * (optics.aperture_mm / 10.0) ** (-2.0 / 3.0),
    )
