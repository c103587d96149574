"""Focusers that know their position, over Alpaca and INDI."""

from alpaca.focuser import Focuser

from openastro_client.devices.alpaca_link import AlpacaLink
from openastro_client.devices.indi_link import IndiLink
from openastro_client.errors import ConfigError

_POSITION = ("ABS_FOCUS_POSITION", "FOCUS_ABSOLUTE_POSITION")


class AlpacaFocuser:
    def __init__(self, address: str, number: int) -> None:
        self._link = AlpacaLink(Focuser(address, number), "focuser")

    def connect(self) -> str:
        self._link.connect()
        if not self._link.get("Absolute"):
            raise ConfigError(
                f"{self._link.name} does not know its position, so it could not go back after a "
                "failure. Take `focuser` out of [equipment]."
            )
        return str(self._link.get("Name"))

    def position(self) -> int:
        return round(self._link.number("Position"))

    def max_position(self) -> int:
        return round(self._link.number("MaxStep"))

    def start_move(self, position: int) -> None:
        self._link.begin("Move", position)

    def is_moving(self) -> bool:
        return not self._link.is_now("IsMoving", False)


class IndiFocuser:
    def __init__(self, link: IndiLink) -> None:
        self._link = link

    def connect(self) -> str:
        self._link.connect(_POSITION[0])
        return self._link.device

    def position(self) -> int:
        return round(self._link.number(*_POSITION))

    def max_position(self) -> int:
        return round(self._link.limits(*_POSITION)[1] or 0)

    def start_move(self, position: int) -> None:
        self._link.send(_POSITION[0], FOCUS_ABSOLUTE_POSITION=position)

    def is_moving(self) -> bool:
        return self._link.state(_POSITION[0]) == "Busy"
