"""One Alpaca device, with alpyca's many exceptions turned into `DeviceError`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import requests
from alpaca import exceptions

from openastro_client.devices.base import finite
from openastro_client.errors import DeviceError
from openastro_client.server import connection_fault

# They share no base class.
ALPACA_ERRORS = tuple(
    kind
    for kind in vars(exceptions).values()
    if isinstance(kind, type) and issubclass(kind, Exception)
)
ABSENT_ERRORS = (
    exceptions.NotImplementedException,
    exceptions.ValueNotSetException,
    exceptions.InvalidValueException,
    exceptions.InvalidOperationException,
)
CONNECT_TIMEOUT_SEC = 60.0


class StillBusy(DeviceError):
    """No answer in time. Older drivers answer only when a whole movement is over."""


class Unsupported(DeviceError):
    """The device works, but does not offer this."""


class _Unusable(DeviceError):
    """An answer that is none of the values that Alpaca allows."""


class AlpacaLink:
    def __init__(self, device: Any, role: str) -> None:
        self.name = f"the Alpaca {role} at {device.address}"
        self.device = device
        # Equipment is on the owner's own network, never behind the proxy used for the internet.
        device.rqs.trust_env = False

    def connect(self) -> None:
        if self.get("Connected"):
            return
        with suppress(StillBusy):
            self.set("Connected", True)
        deadline = time.monotonic() + CONNECT_TIMEOUT_SEC
        while not self.is_now("Connected", True):
            if time.monotonic() > deadline:
                raise DeviceError(f"{self.name} did not connect")
            time.sleep(0.5)

    def begin(self, member: str, *arguments: object) -> None:
        """Start a movement. Starting it again after a slow answer would break it off."""
        with suppress(StillBusy):
            self.call(member, *arguments)

    def is_now(self, member: str, value: object) -> bool:
        """For a state that is being waited for: a device too busy to answer is not there yet."""
        try:
            return bool(self.get(member) == value)
        except StillBusy:
            return False

    def get(self, member: str) -> Any:
        with self.translated(member):
            return getattr(self.device, member)

    def set(self, member: str, value: object) -> None:
        with self.translated(member):
            setattr(self.device, member, value)

    def call(self, member: str, *arguments: object) -> Any:
        with self.translated(member):
            return getattr(self.device, member)(*arguments)

    def number(self, member: str) -> float:
        """NaN would pass every comparison with a limit."""
        if (number := finite(self.get(member))) is None:
            raise Unsupported(f"{self.name} gave no number for {member}")
        return number

    def get_if_able(self, member: str) -> Any:
        try:
            return self.get(member)
        except (Unsupported, _Unusable):
            return None

    def number_if_able(self, member: str) -> float | None:
        try:
            return self.number(member)
        except Unsupported:
            return None

    def call_if_able(self, member: str, *arguments: object) -> Any:
        try:
            return self.call(member, *arguments)
        except Unsupported:
            return None

    @contextmanager
    def translated(self, member: str) -> Iterator[None]:
        try:
            yield
        except ABSENT_ERRORS as error:
            raise Unsupported(f"{self.name} refused {member}: {error}") from error
        except ALPACA_ERRORS as error:
            raise DeviceError(f"{self.name} failed at {member}: {error}") from error
        except requests.ReadTimeout as error:
            raise StillBusy(f"{self.name} does not answer {member} in time") from error
        except requests.RequestException as error:
            raise DeviceError(f"{self.name} does not answer: {connection_fault(error)}") from error
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise _Unusable(f"{self.name} gave an unusable answer to {member}") from error
