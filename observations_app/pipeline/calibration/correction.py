"""Takes the bias and the dark current off a frame, and divides it by the flat."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ..frame import Frame
from ..grids import binned, sample
from ..mosaic import SITES
from ..pixels import Counts, Pixels
from ..statistics import level_of
from .masters import FULL_SCALE_ADU, Master, noise_adu
from .setups import Choice

# An even number, so that every strip of a colour mosaic begins with the same colour.
STRIP_ROWS = 32
# A pixel that gets less than this share of the light is dead or wholly shaded.
LEAST_RESPONSE = 0.1
SATURATED_SHARE = 0.9
TIED_PIXELS = 4
HOT_SIGMA = 10.0
FEWEST_HOT_PIXELS = 20
SEARCHED_ROWS = 500
# Of a dark's hot pixels, a raw frame shows at least this share of the expected height.
LEAST_HOT_SHARE = 0.3
BLOCK_PX, FEWEST_SHADED_BLOCKS = 6, 20
TELLING_SHADE, SHADE_TOLERANCE = 0.02, 0.3
LEFT_ALONE = "Left as it came: it lacks the dark's hot pixels, so it seems calibrated already."


@dataclass(frozen=True)
class Corrected:
    frame: Frame
    note: str  # what was applied, in words


def correct(frame: Frame, choice: Choice[Master]) -> Corrected:
    before = f"Calibrated before it was sent: {', '.join(frame.applied)}." if frame.applied else ""
    if not choice.masters() or any(m.pixels.shape != frame.pixels.shape for m in choice.masters()):
        return Corrected(frame, before or "No bias, dark or flat was applied.")
    terms = _offset_terms(frame, choice)
    if choice.dark and not _shows_hot_pixels(frame.pixels, choice.dark.pixels, terms[0][1]):
        return Corrected(frame, LEFT_ALONE)
    flat = _Flat.of(frame, choice)
    if flat and "flat" in frame.applied and not _sky_follows(frame.pixels, flat):
        return Corrected(frame, before)
    ceiling = _ceiling_adu(frame)
    pixels = _corrected(frame, terms, flat, ceiling)
    steps = {"bias": choice.bias or choice.dark, "dark": choice.dark, "flat": choice.flat}
    applied = tuple(step for step, master in steps.items() if master or step in frame.applied)
    info = replace(frame.info, saturation_adu=ceiling)
    note = f"{before} {_in_words(frame, choice)}".strip()
    return Corrected(replace(frame, pixels=pixels, info=info, applied=applied), note)


@dataclass(frozen=True)
class _Flat:
    pixels: Pixels
    offset: Pixels | None
    offset_scale: float
    black_level: float
    # The usual level under each pixel of a strip: a mosaic's colours each have their own.
    levels: Pixels

    @classmethod
    def of(cls, frame: Frame, choice: Choice[Master]) -> "_Flat | None":
        flat, offset = choice.flat, choice.flat_offset
        if flat is None:
            return None
        levels = np.ones((STRIP_ROWS, flat.pixels.shape[1]), np.float32)
        black_level = 0.0 if offset or flat.setup.is_debiased else flat.setup.black_level_adu
        scale = _unit_ratio(flat.pixels, offset.pixels) if offset else 0.0
        for site in SITES if frame.greens else [np.s_[:, :]]:
            under = scale * sample(offset.pixels[site]) if offset else black_level
            levels[site] = np.nanmedian(sample(flat.pixels[site]) - under)
        return cls(flat.pixels, offset.pixels if offset else None, scale, black_level, levels)

    def response(self, rows: slice) -> Pixels:
        under = self.black_level if self.offset is None else self.offset_scale * self.offset[rows]
        response = self.pixels[rows] - under
        response /= self.levels[: len(response)]
        response[response < LEAST_RESPONSE] = np.nan
        return response


def _offset_terms(frame: Frame, choice: Choice[Master]) -> list[tuple[Pixels, float]]:
    """Return the images to subtract, each with its factor, the dark first."""
    bias, dark = choice.bias, choice.dark
    terms = [(master.pixels, 1.0) for master in (dark, bias) if master]
    if bias and dark:
        scale = _dark_scale(frame, dark)
        terms = [(dark.pixels, scale), (bias.pixels, 1.0 if dark.setup.is_debiased else 1 - scale)]
    return [(pixels, factor * _unit_ratio(frame.pixels, pixels)) for pixels, factor in terms]


def _dark_scale(frame: Frame, dark: Master) -> float:
    return (frame.info.exposure_s or 1.0) / (dark.setup.exposure_sec or 1.0)


def _unit_ratio(wanted: Counts, given: Counts) -> float:
    """PixInsight and Siril save their masters in a range of 0 to 1."""
    wanted_unit, given_unit = (
        FULL_SCALE_ADU if np.nanmax(sample(pixels)) <= 2 else 1 for pixels in (wanted, given)
    )
    return given_unit / wanted_unit


def _corrected(
    frame: Frame, terms: list[tuple[Pixels, float]], flat: _Flat | None, ceiling: float | None
) -> Pixels:
    corrected = np.empty(frame.pixels.shape, np.float32)
    for row in range(0, len(corrected), STRIP_ROWS):
        rows = slice(row, row + STRIP_ROWS)
        raw, strip = frame.pixels[rows], corrected[rows]
        strip[:] = raw
        for pixels, factor in terms:
            strip -= pixels[rows] if factor == 1 else factor * pixels[rows]
        if flat:
            strip /= flat.response(rows)
        if ceiling and (is_full := raw >= SATURATED_SHARE * ceiling).any():
            # A saturated star must not come out below the level by which saturation is known.
            strip[is_full] = np.fmax(strip[is_full], raw[is_full])
    return corrected


def _ceiling_adu(frame: Frame) -> float | None:
    """Calibration blurs the level at which the camera clips, so it is found beforehand."""
    top = float(np.fmax.reduce(frame.pixels, axis=None))
    is_clipped = top == FULL_SCALE_ADU or np.count_nonzero(frame.pixels == top) >= TIED_PIXELS
    return min(filter(None, (frame.info.saturation_adu, top if is_clipped else None)), default=None)


def _shows_hot_pixels(light: Counts, dark: Pixels, dark_factor: float) -> bool:
    """A header need not say that a dark was subtracted, and a second one would punch holes."""
    rows = slice(max((len(dark) - SEARCHED_ROWS) // 2, 0), (len(dark) + SEARCHED_ROWS) // 2)
    light, dark = light[rows], dark[rows]
    least = HOT_SIGMA * max(noise_adu(dark), noise_adu(light) / 2 / dark_factor)
    y, x = np.nonzero(dark[:, 2:-2] > level_of(sample(dark))[0] + least)

    def height(pixels: Counts) -> NDArray[np.float64]:
        return np.asarray(pixels[y, x + 2] - (pixels[y, x].astype(float) + pixels[y, x + 4]) / 2)

    in_dark = height(dark)
    is_hot = in_dark > least
    if is_hot.sum() < FEWEST_HOT_PIXELS:
        return True
    shares = height(light)[is_hot] / (dark_factor * in_dark[is_hot])
    return bool(np.nanmedian(shares) > LEAST_HOT_SHARE)


def _sky_follows(light: Counts, flat: _Flat) -> bool:
    """Whether the flat's shadows still lie on the sky, as when an older flat was used."""
    starts = range(0, len(light), STRIP_ROWS)
    response = np.concatenate([flat.response(slice(row, row + STRIP_ROWS)) for row in starts])
    sky, shade = (binned(pixels, BLOCK_PX) for pixels in (light, response))
    sky_level, shade_level = np.nanmedian(sky), np.nanmedian(shade)
    is_shaded = (np.abs(shade / shade_level - 1) > TELLING_SHADE) & np.isfinite(sky)
    if is_shaded.sum() < FEWEST_SHADED_BLOCKS or not sky_level > 0:
        return False
    shares = (sky[is_shaded] / sky_level - 1) / (shade[is_shaded] / shade_level - 1)
    return bool(np.median(np.abs(shares - 1)) < SHADE_TOLERANCE)


def _in_words(frame: Frame, choice: Choice[Master]) -> str:
    parts = [_named(master) for master in (choice.bias, choice.dark, choice.flat) if master]
    if choice.bias and choice.dark:
        parts[1] += f", scaled by {_dark_scale(frame, choice.dark):.2f}"
    missing = "" if choice.flat else " No flat was applied."
    return f"Applied: {'; '.join(parts)}.{missing}"


def _named(master: Master) -> str:
    setup = master.setup
    name = f"{setup.kind} of {master.frames} frame{'s' * (master.frames != 1)}"
    if setup.kind == "dark" and setup.exposure_sec:
        name += f" of {setup.exposure_sec:g} s"
    if setup.timestamp:
        name += f" from {datetime.fromtimestamp(setup.timestamp, UTC):%Y-%m-%d}"
    return name
