"""A picture of a frame for its owner, with the target and the comparison stars marked."""

import io
import math
import threading
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from observations_app.frames import masters
from observations_app.frames.places import site_at_exposure
from observations_app.frames.plates import plate_from_json
from observations_app.geometry import aim_at
from observations_app.models.frame import Frame
from observations_app.pipeline import frame as pipeline
from observations_app.pipeline.astrometry.plate import Plate
from observations_app.pipeline.grids import binned, sample
from observations_app.pipeline.pixels import Pixels
from observations_app.pipeline.statistics import level_of

LONGEST_SIDE_PX = 1200
CLOSE_UP_PX = 480
CLOSE_UP_APERTURES = 8
USUAL_APERTURE_PX = 5.0
TARGET_COLOUR, COMPARISON_COLOUR, COMPASS_COLOUR = "#ffd24a", "#4ad9ff", "#ffffff"
# In units of the sky's noise: black below the sky, and where the stretch turns logarithmic.
BLACK_SIGMA, SOFTENING_SIGMA, LEAST_WHITE_SIGMA = 2.0, 4.0, 30.0

# A large frame takes hundreds of megabytes while it is drawn.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class _Canvas:
    """A part of the frame, enlarged or shrunk. Positions are those of the plate solution."""

    picture: Image.Image
    corner: complex
    zoom: float

    def place(self, xy: complex) -> complex:
        return (xy - self.corner + 0.5 + 0.5j) * self.zoom

    def circle(self, xy: complex, radius: float, colour: str) -> None:
        at = self.place(xy)
        ImageDraw.Draw(self.picture).circle((at.real, at.imag), radius, outline=colour, width=2)

    def line(self, start: complex, end: complex, colour: str) -> None:
        ends = [(start.real, start.imag), (end.real, end.imag)]
        ImageDraw.Draw(self.picture).line(ends, fill=colour, width=2)


def preview_png(frame: Frame, *, close_up: bool = False) -> bytes:
    """Raises as reading the frame does. Without a target, a close-up shows the centre."""
    with _one_at_a_time:
        image = masters.load_calibrated(frame)
        plate = plate_from_json(frame.plate)
        pixels = _squared(image, plate)
        target = _target_xy(frame, image, plate) if plate else None
        radius_px = frame.aperture_radius_px or USUAL_APERTURE_PX
        canvas = _close_up(pixels, target, radius_px) if close_up else _whole(pixels)
    if plate:
        _mark(canvas, frame, plate, target, radius_px * canvas.zoom)
    file = io.BytesIO()
    canvas.picture.save(file, "PNG", compress_level=1)
    return file.getvalue()


def _squared(image: pipeline.Frame, plate: Plate | None) -> Pixels:
    """Even out a colour mosaic, and stretch unequal binning as the plate solution did."""
    pixels = image.pixels.astype(np.float32)
    if image.greens:
        rows, columns = (side // 2 * 2 for side in pixels.shape)
        pixels[:rows, :columns] = (binned(pixels, 2) / 4).repeat(2, axis=0).repeat(2, axis=1)
    if plate and pixels.shape != (plate.sensor.height, plate.sensor.width):
        size = (plate.sensor.width, plate.sensor.height)
        return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BOX))
    return pixels


def _target_xy(frame: Frame, image: pipeline.Frame, plate: Plate) -> complex | None:
    if frame.ra_measured_deg is not None and frame.dec_measured_deg is not None:
        return plate.locate((frame.ra_measured_deg, frame.dec_measured_deg))
    observation = frame.observation
    target = observation.target if observation else frame.named_target
    if target is None or frame.obs_mid is None or (observation and observation.pointing_id):
        return None
    aim = aim_at(target, site_at_exposure(frame.site, image.info, *plate.centre), frame.obs_mid)
    xy = plate.locate((aim.ra_deg, aim.dec_deg))
    return xy if aim.is_known and plate.sensor.holds(np.array([xy]))[0] else None


def _whole(pixels: Pixels) -> _Canvas:
    zoom = LONGEST_SIDE_PX / max(pixels.shape)
    factor = max(min(math.floor(1 / zoom), *pixels.shape), 1)
    grey = _stretched(binned(pixels, factor))
    size = [max(round(side * factor * zoom), 1) for side in grey.size]
    return _Canvas(grey.resize((size[0], size[1]), Image.Resampling.BICUBIC), 0j, zoom)


def _close_up(pixels: Pixels, target: complex | None, radius_px: float) -> _Canvas:
    rows, columns = pixels.shape
    side = min(math.ceil(2 * CLOSE_UP_APERTURES * radius_px), rows, columns)
    centre = complex(columns / 2, rows / 2) if target is None else target
    left = min(max(round(centre.real - side / 2), 0), columns - side)
    top = min(max(round(centre.imag - side / 2), 0), rows - side)
    grey = _stretched(pixels[top : top + side, left : left + side])
    enlarged = grey.resize((CLOSE_UP_PX, CLOSE_UP_PX), Image.Resampling.NEAREST)
    return _Canvas(enlarged, complex(left, top), CLOSE_UP_PX / side)


def _stretched(pixels: Pixels) -> Image.Image:
    values = sample(pixels)
    values = values[np.isfinite(values)]
    sky, noise = level_of(values) if values.size else (0.0, 0.0)
    noise = noise or 1.0
    white = np.percentile(values, 99.95) if values.size else 0.0
    white_sigma = max(float(white - sky) / noise, LEAST_WHITE_SIGMA)
    above_black = np.nan_to_num((pixels - sky) / noise + BLACK_SIGMA).clip(0, white_sigma)
    share = np.arcsinh(above_black / SOFTENING_SIGMA) / math.asinh(white_sigma / SOFTENING_SIGMA)
    return Image.fromarray((255 * share).astype(np.uint8)).convert("RGB")


def _mark(
    canvas: _Canvas, frame: Frame, plate: Plate, target: complex | None, aperture: float
) -> None:
    radius = max(aperture, 8.0)
    for star in frame.comparison_stars:
        canvas.circle(plate.locate((star["ra"], star["dec"])), radius, COMPARISON_COLOUR)
    if target is not None:
        canvas.circle(target, radius, TARGET_COLOUR)
        # The ticks tell the target without its colour, as under the red night-vision filter.
        at = canvas.place(target)
        for way in (1, 1j, -1, -1j):
            canvas.line(at + way * (radius + 5), at + way * (radius + 22), TARGET_COLOUR)
    _compass(canvas, plate)


def _compass(canvas: _Canvas, plate: Plate) -> None:
    ra_deg, dec_deg = plate.centre
    north = plate.locate((ra_deg, dec_deg + 1e-3)) - plate.locate(plate.centre)
    north /= abs(north)
    east = north * (1j if plate.is_flipped else -1j)
    origin, font = complex(56, 56), ImageFont.load_default(15)
    for name, way in (("N", north), ("E", east)):
        canvas.line(origin, origin + 32 * way, COMPASS_COLOUR)
        label = origin + 44 * way
        draw = ImageDraw.Draw(canvas.picture)
        draw.text((label.real, label.imag), name, COMPASS_COLOUR, font, anchor="mm")
