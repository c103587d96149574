"""How a camera was set for a frame, and which masters suit a light frame taken so."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Generic, Protocol, TypeVar

from ..cards import Cards, number, text
from ..header import describe
from ..header.filters import measured_band
from ..header.processing import applied_steps
from ..header.stated import TYPE_KEYS, clock_reading
from ..results import FrameInfo

FORMAT_VERSION = 1
DAY_SEC = 86_400
# Dark current doubles in about 6 °C.
TEMPERATURE_TOLERANCE_C = 3.0
DARK_VALID_DAYS = 365
# A sensor that does not tell its temperature follows the weather.
UNCOOLED_DARK_VALID_DAYS = 3
# Dust moves.
FLAT_VALID_DAYS = 30
SAME_EXPOSURE_SHARE = 0.05
# Scaling a dark up magnifies its noise, and its saturated pixels scale wrongly.
MAX_DARK_SCALE = 2.0
# Frames of one kind with a longer pause between them make separate masters.
SESSION_GAP_HOURS = 6
# In such a time a sensor gathers no dark current to speak of.
BIAS_LIKE_SEC = 1.0


@dataclass(frozen=True)
class Setup:
    """None, or an empty name, means that the header does not say. That agrees with anything."""

    kind: str  # "light", "bias", "dark" or "flat"
    rows: int
    columns: int
    binning: str = ""
    corner: str = ""  # of a subframe on the sensor
    camera: str = ""
    telescope: str = ""
    readout: str = ""
    gain: float | None = None  # the camera's setting, or its ISO
    offset: float | None = None
    temperature_c: float | None = None
    exposure_sec: float | None = None
    filter_name: str = ""
    timestamp: float | None = None
    # The bias was taken off before the frame was sent, as in another program's master flat.
    is_debiased: bool = False
    black_level_adu: float = 0.0

    @classmethod
    def of(cls, cards: Cards, info: FrameInfo | None = None) -> "Setup":
        info = info or describe(cards)
        when = info.mid or info.end or clock_reading(cards)
        is_master = "master" in text(cards, *TYPE_KEYS).lower() or info.frames_stacked > 1
        is_debiased = bool({"bias", "dark"} & set(applied_steps(cards)))
        return cls(
            kind=info.frame_type,
            rows=int(number(cards, "NAXIS2") or 0),
            columns=int(number(cards, "NAXIS1") or 0),
            binning=_pair(cards, "XBINNING", "YBINNING"),
            corner=_pair(cards, "XORGSUBF", "YORGSUBF"),
            camera=info.camera.lower(),
            telescope=info.telescope.lower(),
            readout=text(cards, "READOUTM").lower(),
            gain=number(cards, "GAIN", "ISOSPEED", "ISO"),
            offset=number(cards, "OFFSET", "BLKLEVEL"),
            temperature_c=number(cards, "CCD-TEMP", "SET-TEMP", "DET-TEMP", above=-200, upto=90),
            exposure_sec=info.exposure_s,
            filter_name=measured_band(info.filter_name, is_colour_camera=False),
            timestamp=when.timestamp() if when else None,
            is_debiased=is_debiased or (is_master and info.frame_type == "flat"),
            black_level_adu=number(cards, "BIASADU") or 0.0,
        )

    def to_json(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Setup":
        return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})


class HasSetup(Protocol):
    @property
    def setup(self) -> Setup: ...


M = TypeVar("M", bound=HasSetup)


@dataclass(frozen=True)
class Choice(Generic[M]):
    """The masters for one light frame. With both a dark and a bias, the dark is scaled."""

    bias: M | None = None
    dark: M | None = None
    flat: M | None = None
    flat_offset: M | None = None  # the bias or dark that is taken off the flat

    def masters(self) -> list[M]:
        return [m for m in (self.bias, self.dark, self.flat, self.flat_offset) if m is not None]


def belong_together(one: Setup, other: Setup) -> bool:
    """Whether two calibration frames may go into one master."""
    if (one.kind, one.is_debiased) != (other.kind, other.is_debiased):
        return False
    if _days_apart(one, other) > SESSION_GAP_HOURS / 24 or not _same_electronics(one, other):
        return False
    if one.kind == "flat":
        return _same_light_path(one, other)
    return one.kind == "bias" or (_same_exposure(one, other) and _same_temperature(one, other))


def choose(light: Setup, masters: Iterable[M], applied: Iterable[str] = ()) -> Choice[M]:
    """Pick the suitable masters that are nearest in date.

    A frame that has had any step gets at most a flat. Whether it needs one, its sky will tell.
    """
    done = list(applied)
    near = sorted(masters, key=lambda master: _days_apart(light, master.setup, unknown=math.inf))
    choice: Choice[M] = Choice() if done else _offsets(light, near)
    flat = next((master for master in near if _suits_as_flat(light, master.setup)), None)
    if flat is None or flat.setup.is_debiased:
        return replace(choice, flat=flat)
    return replace(choice, flat=flat, flat_offset=_flat_offset(flat.setup, near))


def _offsets(light: Setup, near: list[M]) -> Choice[M]:
    bias = next((m for m in near if m.setup.kind == "bias" and _suits(light, m.setup)), None)
    darks = [m for m in near if m.setup.kind == "dark" and _suits(light, m.setup)]
    for dark in darks:
        if _same_exposure(light, dark.setup) and not dark.setup.is_debiased:
            return Choice(dark=dark)
    for dark in darks if bias and light.exposure_sec else ():
        if (light.exposure_sec or 0) <= MAX_DARK_SCALE * (dark.setup.exposure_sec or 0):
            return Choice(bias=bias, dark=dark)
    return Choice(bias=bias)


def _flat_offset(flat: Setup, near: list[M]) -> M | None:
    """A dark as long as the flat is best; else the shortest, as its hot pixels are faintest."""
    offsets = [
        master
        for master in near
        if master.setup.kind in ("bias", "dark")
        and not master.setup.is_debiased
        and _same_electronics(flat, master.setup)
        and (
            _same_exposure(flat, master.setup) or (master.setup.exposure_sec or 0) <= BIAS_LIKE_SEC
        )
    ]
    return min(offsets, key=lambda m: not _same_exposure(flat, m.setup), default=None)


def _suits(light: Setup, master: Setup) -> bool:
    if not _same_electronics(light, master):
        return False
    if master.kind == "bias":
        return _days_apart(light, master) <= DARK_VALID_DAYS
    is_known = light.temperature_c is not None and master.temperature_c is not None
    valid_days = DARK_VALID_DAYS if is_known else UNCOOLED_DARK_VALID_DAYS
    return _same_temperature(light, master) and _days_apart(light, master) <= valid_days


def _suits_as_flat(light: Setup, master: Setup) -> bool:
    # A flat is a ratio, so the gain does not matter.
    return (
        master.kind == "flat"
        and _same_pixels(light, master)
        and _same_light_path(light, master)
        and _days_apart(light, master) <= FLAT_VALID_DAYS
    )


def _same_pixels(one: Setup, other: Setup) -> bool:
    return _agree(one, other, "rows", "columns", "binning", "corner", "camera")


def _same_electronics(one: Setup, other: Setup) -> bool:
    return _same_pixels(one, other) and _agree(one, other, "gain", "offset", "readout")


def _same_light_path(one: Setup, other: Setup) -> bool:
    return one.filter_name == other.filter_name and _agree(one, other, "telescope")


def _same_exposure(one: Setup, other: Setup) -> bool:
    seconds = one.exposure_sec or 0.0, other.exposure_sec or 0.0
    return math.isclose(*seconds, rel_tol=SAME_EXPOSURE_SHARE)


def _same_temperature(one: Setup, other: Setup) -> bool:
    if one.temperature_c is None or other.temperature_c is None:
        return True
    return abs(one.temperature_c - other.temperature_c) <= TEMPERATURE_TOLERANCE_C


def _agree(one: Setup, other: Setup, *names: str) -> bool:
    pairs = ((getattr(one, name), getattr(other, name)) for name in names)
    return all(a == b or a in (None, "") or b in (None, "") for a, b in pairs)


def _days_apart(one: Setup, other: Setup, unknown: float = 0.0) -> float:
    if one.timestamp is None or other.timestamp is None:
        return unknown
    return abs(one.timestamp - other.timestamp) / DAY_SEC


def _pair(cards: Cards, x_key: str, y_key: str) -> str:
    x, y = number(cards, x_key), number(cards, y_key)
    return "" if x is None else f"{x:g}×{x if y is None else y:g}"
