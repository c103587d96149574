"""One Alpaca device, with alpyca's many exceptions turned into `DeviceError`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests
from alpaca import exceptions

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


class Unsupported(DeviceError):
    """The device works, but does not offer this."""


class AlpacaLink:
    def __init__(self, device: Any, role: str) -> None:
        self.name = f"the Alpaca {role} at {device.address}"
        self.device = device
        # Equipment is on the owner's own network, never behind the proxy used for the internet.
        device.rqs.trust_env = False

    def connect(self) -> None:
        if not self.get("Connected"):
            self.set("Connected", True)

    def get(self, member: str) -> Any:
        with self.translated(member):
            return getattr(self.device, member)

    def set(self, member: str, value: object) -> None:
        with self.translated(member):
            setattr(self.device, member, value)

    def call(self, member: str, *arguments: object) -> Any:
        with self.translated(member):
            return getattr(self.device, member)(*arguments)

    def get_if_able(self, member: str) -> Any:
        try:
            return self.get(member)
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
        except requests.RequestException as error:
            raise DeviceError(f"{self.name} does not answer: {connection_fault(error)}") from error
        except (KeyError, TypeError, ValueError) as error:
            raise DeviceError(f"{self.name} gave an unusable answer to {member}") from error
