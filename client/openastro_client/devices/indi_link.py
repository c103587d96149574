"""A blocking view of an INDI server; indipyclient's event loop runs in its own thread."""

import asyncio
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

from indipyclient import IPyClient
from indipyclient.propertymembers import getfloat

from openastro_client.devices.base import finite
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now

ANSWER_TIMEOUT_SEC = 20.0
POLL_SEC = 0.02
_LATE_PROPERTY_SEC = 5.0


class _Client(IPyClient):  # type: ignore[misc]
    def __init__(self, host: str, port: int) -> None:
        super().__init__(indihost=host, indiport=port)
        self.images: dict[str, bytes] = {}
        self.announced_at: dict[tuple[str, str], datetime] = {}

    async def rxevent(self, event: Any) -> None:
        # A camera's second chip, CCD2, is its guider.
        if event.eventtype == "SetBLOB" and event.vectorname == "CCD1":
            for image in event.values():
                self.images[event.devicename] = image
        elif event.eventtype == "Set":
            self.announced_at[event.devicename, event.vectorname] = utc_now()


class IndiServer:
    def __init__(self, address: str) -> None:
        self.address = address
        host, _, port = address.rpartition(":")
        self.client = _Client(host.strip("[]"), int(port))
        self._loop: asyncio.AbstractEventLoop | None = None

    def start(self) -> None:
        if self._loop is None:
            self._loop = asyncio.new_event_loop()
            threading.Thread(target=self._serve, args=(self._loop,), daemon=True).start()

    def _serve(self, loop: asyncio.AbstractEventLoop) -> None:
        loop.run_until_complete(self.client.asyncrun())
        loop.close()

    def close(self) -> None:
        self.client.shutdown()

    def run(self, coroutine: Any) -> None:
        if self._loop is None:
            raise DeviceError(f"the INDI server at {self.address} is not connected")
        try:
            asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(ANSWER_TIMEOUT_SEC)
        except TimeoutError as error:
            raise DeviceError(f"the INDI server at {self.address} does not answer") from error

    def device_names(self) -> list[str]:
        return sorted(self.client.data.copy())


class IndiLink:
    """One device of a server."""

    def __init__(self, server: IndiServer, device: str) -> None:
        self.device = device
        self.name = f'the INDI device "{device}"'
        self._server = server

    def connect(self, *needed: str) -> bool:
        """Connect the driver to its hardware, and wait for the properties that we use.

        Returns whether it had been disconnected.
        """
        server = self._server
        server.start()
        if not _becomes_true(lambda: self.has("CONNECTION")):
            if not server.client.connected:
                raise DeviceError(f"the INDI server at {server.address} does not answer")
            offered = ", ".join(server.device_names()) or "none"
            raise DeviceError(f"{self.name} is not at {server.address}, which has: {offered}")
        was_off = not self.is_on("CONNECTION", "CONNECT")
        if was_off:
            self.send("CONNECTION", CONNECT="On")
        if not _becomes_true(lambda: all(map(self.has, needed))):
            raise self.failure(f"did not connect, or has no {' and '.join(needed)}")
        return was_off

    def has(self, vector: str) -> bool:
        return self._find(vector) is not None

    def state(self, vector: str) -> str:
        return str(self._vector(vector).state)

    def values(self, vector: str) -> dict[str, str]:
        return dict(self._vector(vector))

    def number(self, vector: str, member: str) -> float:
        """NaN would pass every comparison with a limit."""
        with suppress(TypeError):
            if math.isfinite(number := float(getfloat(self.values(vector).get(member)))):
                return number
        raise DeviceError(f"{self.name} gave no number for {vector}.{member}")

    def is_on(self, vector: str, member: str) -> bool:
        return self.values(vector).get(member) == "On"

    def send(self, vector: str, **members: str | float) -> None:
        self._vector(vector)
        self._server.run(self._server.client.send_newVector(self.device, vector, members=members))

    def switch_on(self, vector: str, member: str) -> None:
        """Choose an option, if the driver offers it and it is not chosen already."""
        if self.has(vector) and self.values(vector).get(member) == "Off":
            self.send(vector, **{member: "On"})

    def receive_images(self) -> None:
        self._server.run(self._server.client.send_enableBLOB("Also", self.device))

    def take_image(self) -> bytes | None:
        return self._server.client.images.pop(self.device, None)

    def announced_at(self, vector: str) -> datetime | None:
        """When the driver last sent a new value of it, if we were listening."""
        return self._server.client.announced_at.get((self.device, vector))

    def await_announcement(self, vector: str) -> None:
        """For a few seconds at most: some drivers announce only changes."""
        last = self.announced_at(vector)
        _becomes_true(lambda: self.announced_at(vector) != last, _LATE_PROPERTY_SEC)

    def find_member(self, *places: tuple[str, str]) -> tuple[str, str] | None:
        """The first vector and member, of these, that the driver has."""
        return next((p for p in places if self.has(p[0]) and p[1] in self.values(p[0])), None)

    def await_member(self, *places: tuple[str, str]) -> tuple[str, str] | None:
        """A driver that has just connected is still defining its properties."""
        _becomes_true(lambda: self.find_member(*places) is not None, _LATE_PROPERTY_SEC)
        return self.find_member(*places)

    def limits(self, vector: str, member: str) -> tuple[float | None, float | None]:
        definition = self._vector(vector).data.get(member)
        return finite(getattr(definition, "min", None)), finite(getattr(definition, "max", None))

    def failure(self, what: str) -> DeviceError:
        messages = getattr(self._server.client.get(self.device), "messages", None)
        return DeviceError(f"{self.name} {what}" + (f": {messages[0][1]}" if messages else ""))

    def _find(self, vector: str) -> Any:
        found = self._server.client.data.get(self.device, {}).get(vector)
        return found if found is not None and found.enable else None

    def _vector(self, vector: str) -> Any:
        found = self._find(vector)
        if found is None:
            raise DeviceError(f"{self.name} is disconnected, or has no {vector}")
        return found


def _becomes_true(condition: Callable[[], bool], timeout_sec: float | None = None) -> bool:
    deadline = time.monotonic() + (timeout_sec or ANSWER_TIMEOUT_SEC)
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_SEC)
    return True
