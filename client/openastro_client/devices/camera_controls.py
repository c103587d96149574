"""A camera's frame, binning, bit depth, gain, offset and cooler, which any program may change."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from openastro_client.config import EquipmentConfig
from openastro_client.devices.alpaca_link import AlpacaLink, Unsupported
from openastro_client.devices.base import ascii_text, finite
from openastro_client.devices.indi_link import IndiLink
from openastro_client.errors import ConfigError

_LOSSY_MODE = re.compile(r"(?<!\d)8(?!\d)|rgb|jpe?g", re.IGNORECASE)
_DEEP_MODES = (r"(raw|mono).?1[246]", r"(?<!\d)1[246](?!\d)", "raw")
_INDI_MODES = ("CCD_CAPTURE_FORMAT", "CCD_VIDEO_FORMAT")
_INDI_LEVELS = {
    "gain": (("CCD_GAIN", "GAIN"), ("CCD_CONTROLS", "Gain")),
    "offset": (("CCD_OFFSET", "OFFSET"), ("CCD_CONTROLS", "Offset")),
}
_INDI_TEMPERATURE = ("CCD_TEMPERATURE", "CCD_TEMPERATURE_VALUE")


def _deeper_mode(current: str, modes: Iterable[str]) -> str | None:
    """A raw mode to replace an 8-bit or colour one. Any other is the owner's choice."""
    if not _LOSSY_MODE.search(current):
        return None
    sound = [mode for mode in modes if not _LOSSY_MODE.search(mode)]
    return next((m for deep in _DEEP_MODES for m in sound if re.search(deep, m, re.I)), None)


def _frame(settings: EquipmentConfig, width: int, height: int) -> tuple[int, int, int, int]:
    x, y, columns, rows = settings.frame or (0, 0, width, height)
    if x + columns > width or y + rows > height:
        raise ConfigError(f"[equipment] frame does not fit the sensor's {width} x {height} pixels.")
    return x, y, columns, rows


def _require_within(name: str, value: float | None, low: float | None, high: float | None) -> None:
    if value is not None and low is not None and high and not low <= value <= high:
        raise ConfigError(f"[equipment] {name} must be from {low:g} to {high:g} for this camera.")


def _lacking(name: str) -> ConfigError:
    return ConfigError(f"This camera's driver cannot set {name}: take it out of [equipment].")


class AlpacaControls:
    def __init__(self, link: AlpacaLink) -> None:
        self._link = link

    def require_possible(self, settings: EquipmentConfig) -> None:
        number = self._link.number_if_able
        self._wanted(settings)
        _require_within("binning", settings.binning, 1, number("MaxBinX"))
        for name, value in (("gain", settings.gain), ("offset", settings.offset)):
            member = name.capitalize()
            if value is not None:
                if number(member) is None:
                    raise _lacking(name)
                _require_within(name, value, number(f"{member}Min"), number(f"{member}Max"))
        if settings.temperature_c is not None and not self._get("CanSetCCDTemperature"):
            raise _lacking("temperature_c")

    def apply(self, settings: EquipmentConfig) -> None:
        """A value that the driver refuses costs no frame: it shows when that is read back."""
        modes, mode = self._modes()
        deeper = _deeper_mode(mode, modes)
        wanted = {"ReadoutMode": modes.index(deeper)} if deeper else {}
        for member, value in (wanted | self._wanted(settings)).items():
            if self._link.number_if_able(member) not in (None, value):
                with suppress(Unsupported):
                    self._link.set(member, value)

    def shape(self, settings: EquipmentConfig) -> tuple[int, int] | None:
        wanted = self._wanted(settings)
        return (wanted["NumY"], wanted["NumX"]) if "NumX" in wanted else None

    def cards(self) -> dict[str, Any]:
        members = {"GAIN": "Gain", "OFFSET": "Offset", "XORGSUBF": "StartX", "YORGSUBF": "StartY"}
        members["CCD-TEMP"] = "CCDTemperature"
        if self._get("CoolerOn"):
            members["SET-TEMP"] = "SetCCDTemperature"
        cards = {card: self._link.number_if_able(member) for card, member in members.items()}
        return cards | {"READOUTM": ascii_text(self._modes()[1]) or None}

    def has_shutter(self) -> bool:
        return bool(self._get("HasShutter"))

    def temperature_c(self) -> float | None:
        return self._link.number_if_able("CCDTemperature")

    def cool_to(self, temperature_c: float | None) -> None:
        if temperature_c is not None:
            self._link.set("SetCCDTemperature", temperature_c)
        if self._get("CoolerOn") not in (None, temperature_c is not None):
            self._link.set("CoolerOn", temperature_c is not None)

    def _get(self, member: str) -> Any:
        return self._link.get_if_able(member)

    def _modes(self) -> tuple[list[str], str]:
        listed = self._get("ReadoutModes")
        modes = [str(mode) for mode in listed] if isinstance(listed, list) else []
        index = self._link.number_if_able("ReadoutMode") if modes else None
        return modes, "" if index is None else dict(enumerate(modes)).get(round(index), "")

    def _wanted(self, settings: EquipmentConfig) -> dict[str, int]:
        """In the order of setting: Alpaca counts the frame in binned pixels."""
        wanted: dict[str, int | None] = dict.fromkeys(("BinX", "BinY"), settings.binning)
        width, height = map(self._link.number_if_able, ("CameraXSize", "CameraYSize"))
        if width and height:
            frame = (n // settings.binning for n in _frame(settings, round(width), round(height)))
            wanted |= zip(("StartX", "StartY", "NumX", "NumY"), frame, strict=True)
        wanted |= {"Gain": settings.gain, "Offset": settings.offset}
        return {member: value for member, value in wanted.items() if value is not None}


class IndiControls:
    def __init__(self, link: IndiLink) -> None:
        self._link = link

    def require_possible(self, settings: EquipmentConfig) -> None:
        link = self._link
        self._frame(settings)
        asked = {
            "binning": (settings.binning if settings.binning > 1 else None),
            "gain": settings.gain,
            "offset": settings.offset,
            "temperature_c": settings.temperature_c,
        }
        places = _INDI_LEVELS | {
            "binning": (("CCD_BINNING", "HOR_BIN"),),
            "temperature_c": (_INDI_TEMPERATURE,),
        }
        for name, value in asked.items():
            if value is not None:
                if (place := link.await_member(*places[name])) is None:
                    raise _lacking(name)
                _require_within(name, value, *link.limits(*place))

    def apply(self, settings: EquipmentConfig) -> None:
        """A driver takes its orders in turn, so the exposure that follows need not wait."""
        link = self._link
        link.switch_on("CCD_FAST_TOGGLE", "INDI_DISABLED")
        if vector := self._mode_vector():
            deeper = _deeper_mode(self._mode(), link.values(vector))
            if deeper:
                link.switch_on(vector, deeper)
        self._set("CCD_BINNING", HOR_BIN=settings.binning, VER_BIN=settings.binning)
        if frame := self._frame(settings):
            self._set("CCD_FRAME", **dict(zip(("X", "Y", "WIDTH", "HEIGHT"), frame, strict=True)))
        levels: dict[str, dict[str, float]] = {}
        for name, value in (("gain", settings.gain), ("offset", settings.offset)):
            if value is not None and (place := link.find_member(*_INDI_LEVELS[name])):
                levels.setdefault(place[0], {})[place[1]] = value
        # Together, since each order repeats the last known value of a vector's other members.
        for vector, members in levels.items():
            self._set(vector, **members)

    def shape(self, settings: EquipmentConfig) -> tuple[int, int] | None:
        frame = self._frame(settings)
        return (frame[3] // settings.binning, frame[2] // settings.binning) if frame else None

    def cards(self) -> dict[str, Any]:
        cards = {name.upper(): self._number(*places) for name, places in _INDI_LEVELS.items()}
        return cards | {
            "CCD-TEMP": self.temperature_c(),
            "XORGSUBF": self._binned("X", "HOR_BIN"),
            "YORGSUBF": self._binned("Y", "VER_BIN"),
            "READOUTM": ascii_text(self._mode()) or None,
        }

    def has_shutter(self) -> bool:
        """INDI does not tell."""
        return False

    def temperature_c(self) -> float | None:
        return self._number(_INDI_TEMPERATURE)

    def cool_to(self, temperature_c: float | None) -> None:
        if temperature_c is not None:
            self._link.send("CCD_TEMPERATURE", CCD_TEMPERATURE_VALUE=temperature_c)
        elif self._link.has("CCD_COOLER"):
            self._link.send("CCD_COOLER", COOLER_OFF="On")

    def _number(self, *places: tuple[str, str]) -> float | None:
        place = self._link.find_member(*places)
        return finite(self._link.values(place[0])[place[1]]) if place else None

    def _binned(self, member: str, binning: str) -> float | None:
        pixels = self._number(("CCD_FRAME", member))
        return pixels and pixels // (self._number(("CCD_BINNING", binning)) or 1)

    def _set(self, vector: str, **members: float) -> None:
        if any(self._number((vector, m)) not in (None, wanted) for m, wanted in members.items()):
            self._link.send(vector, **members)

    def _frame(self, settings: EquipmentConfig) -> tuple[int, int, int, int] | None:
        """Some drivers learn the sensor's size only from its first image."""
        width, height = (self._number(("CCD_INFO", f"CCD_MAX_{axis}")) for axis in "XY")
        return _frame(settings, round(width), round(height)) if width and height else None

    def _mode_vector(self) -> str | None:
        return next(filter(self._link.has, _INDI_MODES), None)

    def _mode(self) -> str:
        vector = self._mode_vector()
        modes = self._link.values(vector) if vector else {}
        return next((mode for mode, switch in modes.items() if switch == "On"), "")
