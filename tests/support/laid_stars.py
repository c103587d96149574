"""Stars of known brightness laid into real frames: scaled copies of one of the frame's own."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from observations_app.pipeline.photometry.detector import characterise
from observations_app.pipeline.results import Hints, Request
from observations_app.pipeline.stages import measure_frame, solve_frame

HALF_PX = 24
STAR_RADIUS_PX = 11


@dataclass(frozen=True)
class Laid:
    ra_deg: float
    dec_deg: float
    magnitude: float
    trail_px: complex = 0


def lay(frame, field, donor, stars, rng):
    """Return the frame with copies of the star at `donor`, each with its own photon noise."""
    plate = field.match.plate
    found = measure_frame(frame, field, Request(*donor))
    origin = plate.locate((found.ra_deg, found.dec_deg))
    rows, columns = np.mgrid[-HALF_PX : HALF_PX + 1, -HALF_PX : HALF_PX + 1]
    radius = np.hypot(rows, columns)
    image = field.image.light[round(origin.imag) + rows, round(origin.real) + columns]
    image = (image - np.median(image[radius > STAR_RADIUS_PX])) * (radius <= STAR_RADIUS_PX)
    spectrum = np.fft.fft2(image)
    across, down = np.meshgrid(*[np.fft.fftfreq(len(image))] * 2)
    per_adu = characterise(frame, field).variance_per_adu
    pixels = frame.pixels.astype("f4")
    for star in stars:
        xy = plate.locate((star.ra_deg, star.dec_deg))
        shift = (xy - np.round(xy)) - (origin - np.round(origin))
        smear = np.sinc(across * star.trail_px.real + down * star.trail_px.imag)
        moved = ndimage.fourier_shift(spectrum * smear, (shift.imag, shift.real))
        copy = np.fft.ifft2(moved).real * 10 ** (0.4 * (found.magnitude - star.magnitude))
        copy += rng.normal(0, np.sqrt(np.maximum(copy, 0) * per_adu))
        pixels[round(xy.imag) + rows, round(xy.real) + columns] += copy
    return replace(frame, pixels=pixels)


def solved(frame, catalog, near):
    return frame, solve_frame(frame, catalog, Hints(near))
