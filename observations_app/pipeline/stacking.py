"""Adds solved frames into one, aligned by their stars, and without what only one of them saw."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Flags, Floats

from .astrometry.plate import Plate, Sensor, project
from .astrometry.refinement import MIN_MATCHES, refine
from .detection import detect
from .errors import FrameError
from .flags import Flag
from .frame import Field, Frame, Solved, Stack
from .grids import sample
from .image import for_detection, for_photometry
from .photometry.apertures import SKY_RING, STANDARD_RADIUS, Photometer
from .photometry.crowding import catalog_light_adu
from .photometry.ensemble import SATURATED_FILL
from .pixels import Pixels
from .resampling import grid_on, resampled
from .results import FrameInfo, Request
from .statistics import known_median

# Only the target's part of a large frame is kept, unless that holds too few catalog stars.
WINDOW_PX, WINDOW_STARS = 1200, 30
# Outliers are sought among this many frames at a time, which bounds the memory.
FRAMES_AT_ONCE, FEWEST_TO_JUDGE = 16, 3
OUTLIER_SIGMA = 4.5
# By this share of the brightest pixel nearby, seeing alone can make two frames differ.
SEEING_TOLERANCE = 0.4
SCALE_STARS, SCALE_SNR = 60, 5.0
SKY_STEP_PX = 8
# Around a moving target, in star widths: this much of the stack follows it.
FOLLOWED_WIDTHS = 2 * SKY_RING[1]
CROSSED_STAR_SIGMA = 1.0


def stack_frames(solved: Iterable[Solved], request: Request) -> Solved:
    """Return the frames' sum around the target, on the pixels of the first that holds it.

    A frame of another band, without the target, or that repeats an exposure is left out. Around
    a moving target the stack follows it, and shows it where it was at the stack's mid-time.
    """
    stacker: _Stacker | None = None
    for index, (frame, field) in enumerate(solved):
        asked = request.moved_to(frame.info.mid)
        if field.contains(asked.ra_deg, asked.dec_deg):
            stacker = stacker or _Stacker(frame, field, asked)
            stacker.add(index, frame, field, asked)
    if stacker is None:
        raise FrameError("The target is on none of the frames to be stacked.", Flag.WRONG_FIELD)
    return stacker.result(request)


@dataclass(frozen=True)
class _Member:
    """One frame. `scale` turns its ADU into those of the first frame."""

    index: int
    info: FrameInfo
    applied: tuple[str, ...]
    seconds: float
    scale: float
    variance: float  # of the sky in one pixel of the stack, once scaled
    variance_per_adu: float
    ceiling_adu: float
    stray_adu: float  # of the stars under a moving target, once scaled


class _Sum:
    """The weighted mean of aligned layers, which is built up a few layers at a time."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._total, self._weight = np.zeros((2, *shape), np.float32)
        self._waiting: list[tuple[Pixels, _Member]] = []
        self.is_saturated: Flags = np.zeros(shape, bool)

    def add(self, light: Pixels, member: _Member, headroom_adu: float) -> None:
        self.is_saturated |= light >= SATURATED_FILL * headroom_adu
        self._waiting.append((light * np.float32(member.scale), member))
        # Enough are held back for the last ones to be judged too.
        if len(self._waiting) == FRAMES_AT_ONCE + FEWEST_TO_JUDGE:
            self._fold(FRAMES_AT_ONCE)

    def mean(self) -> Pixels:
        """NaN where under half of the frames' weight lies."""
        self._fold(len(self._waiting))
        is_covered = self._weight >= self._weight.max() / 2
        weight = np.where(is_covered & (self._weight > 0), self._weight, np.nan)
        return np.asarray(self._total / weight, np.float32)

    def _fold(self, count: int) -> None:
        layers, self._waiting = self._waiting[:count], self._waiting[count:]
        usual = known_median(np.array([light for light, _ in layers]), axis=0)
        nearby = ndimage.maximum_filter(np.fmax(usual, 0), 3)
        for light, member in layers:
            if count >= FEWEST_TO_JUDGE:
                noise = np.sqrt(member.variance + nearby * member.variance_per_adu * member.scale)
                is_wild = np.abs(light - usual) > OUTLIER_SIGMA * noise + SEEING_TOLERANCE * nearby
                # The rim of a cosmic ray or of a satellite's track is too faint to stand out.
                light = np.where(ndimage.binary_dilation(is_wild), usual, light)
            self._total += np.nan_to_num(light) / member.variance
            self._weight += np.isfinite(light) / member.variance


class _Stacker:
    def __init__(self, frame: Frame, field: Field, request: Request) -> None:
        self._frame, self._stars = frame, field.stars
        self._plate = _window(field, field.match.plate.locate((request.ra_deg, request.dec_deg)))
        self._shape = self._plate.sensor.height, self._plate.sensor.width
        self._members: list[_Member] = []
        self._seen: set[tuple[datetime | None, bytes]] = set()
        self._fluxes: dict[str, float] = {}
        self._sum = _Sum(self._shape)
        self._sky = np.zeros(self._shape, np.float32)[::SKY_STEP_PX, ::SKY_STEP_PX]
        self._followed: _Sum | None = None
        if request.motion_arcsec_per_hour:
            trail_arcsec = math.hypot(*request.motion_arcsec_per_hour) * _seconds(frame, request)
            trail_px = min(trail_arcsec / 3600 / field.scale_arcsec, WINDOW_PX / 4)
            self._half = math.ceil(FOLLOWED_WIDTHS * field.sources.fwhm_px + trail_px)
            self._followed = _Sum((2 * self._half + 1, 2 * self._half + 1))

    def add(self, index: int, frame: Frame, field: Field, request: Request) -> None:
        if frame.info.band != self._frame.info.band or self._is_repeat(frame):
            return
        photometer = Photometer.of(frame, field)
        zoom = self._plate.scale_arcsec / field.scale_arcsec
        if (member := self._member(index, frame, photometer, request, zoom)) is None:
            return
        self._members.append(member)
        image, plate = field.image, field.match.plate
        xy = grid_on(self._plate, plate, 0, self._shape)
        coarse = xy[::SKY_STEP_PX, ::SKY_STEP_PX]
        sky = image.sky_adu(coarse.real, coarse.imag) * zoom**2
        self._sky += sky * member.scale / member.variance
        headroom_adu = member.ceiling_adu - float(np.median(sky))
        self._sum.add(resampled(image.light, xy, zoom), member, headroom_adu)
        if self._followed:
            corner = self._plate.locate((request.ra_deg, request.dec_deg)) - self._half * (1 + 1j)
            xy = grid_on(self._plate, plate, corner, self._followed.is_saturated.shape)
            self._followed.add(resampled(image.light, xy, zoom), member, headroom_adu)

    def _is_repeat(self, frame: Frame) -> bool:
        """The same exposure may come twice: raw and calibrated, or in two kinds of file."""
        mid = None if frame.info.time_doubt else frame.info.mid
        # A header in whole seconds gives one time to several short exposures.
        is_telling = mid and (frame.info.exposure_s or 0) >= 1
        key = (mid, b"" if is_telling else sample(frame.pixels)[::8].tobytes())
        is_repeat = key in self._seen
        self._seen.add(key)
        return is_repeat

    def _member(
        self, index: int, frame: Frame, photometer: Photometer, request: Request, zoom: float
    ) -> _Member | None:
        field, detector = photometer.field, photometer.detector
        if (scale := self._scale(photometer)) is None:
            return None
        target = np.array([field.match.plate.locate((request.ra_deg, request.dec_deg))])
        variance = detector.correlation * max(field.image.noise_adu * zoom * scale, 1e-15) ** 2
        return _Member(
            index,
            frame.info,
            frame.applied,
            _seconds(frame, request),
            scale,
            variance,
            detector.variance_per_adu,
            detector.ceiling_adu * zoom**2,
            scale * float(catalog_light_adu(field, target, photometer.width_px)[0])
            if self._followed
            else 0.0,
        )

    def _scale(self, photometer: Photometer) -> float | None:
        """Compare the frame's stars with those of the frames before; None if it shares none."""
        field, match = photometer.field, photometer.field.match
        stars = field.stars.take(match.stars)
        in_window = self._plate.sensor.holds(self._plate.to_pixels(stars["ra"], stars["dec"]))
        xy = field.sources.xy[match.sources]
        best = np.flatnonzero(in_window & (photometer.fill(xy) < SATURATED_FILL))[:SCALE_STARS]
        fluxes = {}
        if len(best):
            found = photometer.measure(xy[best], STANDARD_RADIUS * photometer.width_px)
            clear = found.snr > SCALE_SNR
            fluxes = dict(zip(stars.ids[best][clear], found.adu[clear], strict=True))
        ratios = [self._fluxes[name] / adu for name, adu in fluxes.items() if name in self._fluxes]
        if self._members and not ratios:
            return None
        scale = float(np.median(ratios[: SCALE_STARS // 3])) if ratios else 1.0
        self._fluxes = {name: adu * scale for name, adu in fluxes.items()} | self._fluxes
        return scale

    def result(self, request: Request) -> Solved:
        members = self._members
        weights = np.array([1 / member.variance for member in members])
        total_weight, shares = weights.sum(), weights / weights.sum()
        scales = np.array([member.scale for member in members])
        # From the first frame's ADU to those that all the frames have gathered.
        gathered = float(np.sum(1 / scales))
        info = _summed_info(members, shares)
        light, is_saturated = self._sum.mean(), self._sum.is_saturated
        if self._followed:
            asked = request.moved_to(info.mid)
            xy = self._plate.locate((asked.ra_deg, asked.dec_deg))
            _paste(light, is_saturated, self._followed, xy)
        rows, columns = np.indices(self._shape) / SKY_STEP_PX
        sky = ndimage.map_coordinates(self._sky, [rows, columns], order=1, mode="nearest")
        pixels = ((light + sky / total_weight) * gathered).astype(np.float32)
        ceiling_adu = gathered * max(member.ceiling_adu * member.scale for member in members)
        # One saturated frame spoils a star, however low the sum stays.
        if math.isfinite(ceiling_adu):
            pixels[is_saturated & np.isfinite(pixels)] = ceiling_adu
        stack = Stack(
            tuple(member.index for member in members),
            ceiling_adu,
            gathered * float(shares**2 @ (scales * [m.variance_per_adu for m in members])),
            self._findings(shares),
        )
        applied = tuple(s for s in members[0].applied if all(s in m.applied for m in members))
        field = self._solved(pixels)
        cards = _cards(info, applied, stack, field.match.plate)
        return Frame(cards, info, pixels, None, applied, stack), field

    def _findings(self, shares: Floats) -> tuple[tuple[Flag, str], ...]:
        members = self._members
        sky_error_adu = math.sqrt(shares**2 @ [member.variance for member in members])
        # An aperture has the noise of about five pixels.
        if shares @ [m.stray_adu for m in members] > 5 * CROSSED_STAR_SIGMA * sky_error_adu:
            return ((Flag.BLENDED, "The target passed over a star during the stack."),)
        return ()

    def _solved(self, pixels: Pixels) -> Field:
        image = for_detection(pixels, None)
        sources = detect(image)
        is_enough = len(sources) >= MIN_MATCHES
        match = refine(self._plate, sources.xy, sources, self._stars) if is_enough else None
        if match is None:
            raise FrameError("The frames to be stacked share too few stars.", Flag.UNSOLVED)
        image = for_photometry(image, sources.fwhm_px, sources.elongation)
        return Field(image, sources, self._stars, match)


def _seconds(frame: Frame, request: Request) -> float:
    if seconds := frame.info.exposure_s or request.exposure_s:
        return seconds
    raise FrameError("The header has no exposure time. Add an EXPTIME card, in seconds.")


def _window(field: Field, target: complex) -> Plate:
    """Return the plate of the part of a frame that is stacked."""
    plate, sensor = field.match.plate, field.match.plate.sensor
    offsets = field.sources.xy[field.match.sources] - target
    reaches = np.sort(np.maximum(np.abs(offsets.real), np.abs(offsets.imag)))
    side = max(WINDOW_PX, 2 * math.ceil(reaches[:WINDOW_STARS][-1]))
    window = Sensor(min(side, sensor.height), min(side, sensor.width))
    if window == sensor:
        return plate
    corner = complex(
        np.clip(round(target.real - window.width / 2), 0, sensor.width - window.width),
        np.clip(round(target.imag - window.height / 2), 0, sensor.height - window.height),
    )
    steps = np.linspace(0, 1, 8)
    xy = np.add.outer(steps * window.width, 1j * steps * window.height).ravel()
    return Plate.fit(window, plate.is_flipped, xy, *plate.to_sky(xy + corner), plate.model)


def _paste(light: Pixels, is_saturated: Flags, followed: _Sum, xy: complex) -> None:
    """Lay the square that followed a moving target over the stack, centred on `xy`."""
    patch = followed.mean()
    steps = np.arange(len(patch)) - len(patch) // 2
    places = np.round(xy) + steps + 1j * steps[:, None]
    centred = places - xy + len(patch) // 2 * (1 + 1j)
    moved = resampled(patch, centred, 1.0)
    shown = Sensor(*light.shape).holds(places) & np.isfinite(moved)
    where = places.imag[shown].astype(int), places.real[shown].astype(int)
    light[where], is_saturated[where] = moved[shown], followed.is_saturated[shown]


def _cards(info: FrameInfo, applied: tuple[str, ...], stack: Stack, plate: Plate) -> dict[str, Any]:
    """Return a header with which the stack can be saved, and solved again."""
    centre = plate.sensor.centre
    across, up = project(plate.centre, *plate.to_sky(centre + np.array([1, 1j]))) * math.degrees(1)
    times = {"DATE-OBS": info.start, "DATE-AVG": info.mid, "DATE-END": info.end}
    cards = {
        **{key: f"{when:%Y-%m-%dT%H:%M:%S.%f}"[:-3] for key, when in times.items() if when},
        "IMAGETYP": "LIGHT",
        "EXPTIME": info.exposure_s,
        "FILTER": info.band,
        "TELESCOP": info.telescope,
        "INSTRUME": info.camera,
        "CALSTAT": "".join(step[0].upper() for step in applied),
        "EGAIN": 1 / stack.variance_per_adu,
        "SATURATE": stack.ceiling_adu if math.isfinite(stack.ceiling_adu) else None,
        "CTYPE1": "RA---TAN",
        "CTYPE2": "DEC--TAN",
        "CRVAL1": plate.centre[0],
        "CRVAL2": plate.centre[1],
        "CRPIX1": centre.real + 1,
        "CRPIX2": centre.imag + 1,
        "CD1_1": float(across.real),
        "CD1_2": float(up.real),
        "CD2_1": float(across.imag),
        "CD2_2": float(up.imag),
    }
    return {key: value for key, value in cards.items() if value not in (None, "")}


def _summed_info(members: list[_Member], shares: Floats) -> FrameInfo:
    """The mid-time is weighted as the light is."""
    infos = [member.info for member in members]
    mids = [info.mid for info in infos if info.mid]
    mid = None
    if len(mids) == len(infos):
        after_sec = float(shares @ [(when - mids[0]).total_seconds() for when in mids])
        mid = mids[0] + timedelta(seconds=round(after_sec, 3))
    return replace(
        infos[0],
        start=min((info.start for info in infos if info.start), default=None),
        mid=mid,
        end=max((info.end for info in infos if info.end), default=None),
        time_doubt=next((info.time_doubt for info in infos if info.time_doubt), ""),
        exposure_s=sum(member.seconds for member in members),
        frames_stacked=sum(info.frames_stacked for info in infos),
        bayer_pattern="",
    )
