"""A camera over ASCOM Alpaca, which hands over bare pixels."""

import logging
import math
import struct
import time
from typing import Any

import numpy as np
from alpaca.camera import Camera, CameraStates, SensorType
from astropy.io import fits
from numpy.typing import NDArray

from openastro_client.devices.alpaca_link import AlpacaLink, StillBusy
from openastro_client.devices.base import (
    Frame,
    ascii_text,
    finite,
    possible_length,
    possible_start,
)
from openastro_client.devices.camera_controls import AlpacaControls
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now

log = logging.getLogger(__name__)

DOWNLOAD_TIMEOUT_SEC = (5.0, 60.0)
# The image stays in the camera, so a hiccup of the Wi-Fi need not cost the exposure.
DOWNLOAD_ATTEMPTS = 3
DOWNLOAD_RETRY_SEC = 1.0
# Some drivers finish an aborted exposure all the same, and offer its image when it would have
# ended. No exposure of ours may end this close to that moment.
ABORTED_IMAGE_GUARD_SEC = 5.0
IMAGE_BYTES_HEADER = struct.Struct("<11i")
ELEMENT_TYPES = {1: "<i2", 2: "<i4", 3: "<f8", 4: "<f4", 6: "u1", 7: "<i8", 8: "<u2", 9: "<u4"}
BAYER_BY_OFFSET = {(0, 0): "RGGB", (1, 0): "GRBG", (0, 1): "GBRG", (1, 1): "BGGR"}


class AlpacaCamera:
    def __init__(self, address: str, number: int) -> None:
        self._link = AlpacaLink(Camera(address, number), "camera")
        self.controls = AlpacaControls(self._link)
        self._requested_at = utc_now()
        self._exposure_sec = 0.0
        self._due = math.inf
        self._aborted_due: list[float] = []
        self._failures = 0

    def connect(self) -> str:
        link = self._link
        link.connect()
        return f"{link.get('Name')}, {link.get('CameraXSize')} x {link.get('CameraYSize')} pixels"

    def can_start(self, exposure_sec: float) -> bool:
        end = time.monotonic() + exposure_sec
        if any(abs(end - due) < ABORTED_IMAGE_GUARD_SEC for due in self._aborted_due):
            return False
        return self._is_idle()

    def start_exposure(self, exposure_sec: float) -> None:
        self._start(exposure_sec, is_light=True)

    def start_dark(self, exposure_sec: float) -> None:
        self._start(exposure_sec, is_light=False)

    def _start(self, exposure_sec: float, *, is_light: bool) -> None:
        link = self._link
        shortest = link.number_if_able("ExposureMin") or 0.0
        longest = max(link.number_if_able("ExposureMax") or 0.0, 0.0) or math.inf
        self._exposure_sec, self._failures = min(max(exposure_sec, shortest), longest), 0
        before = utc_now()
        link.call("StartExposure", self._exposure_sec, is_light)
        self._requested_at = before + (utc_now() - before) / 2
        now = time.monotonic()
        self._due = now + self._exposure_sec
        self._aborted_due = [d for d in self._aborted_due if d + ABORTED_IMAGE_GUARD_SEC > now]
        if any(due < self._due for due in self._aborted_due):
            # The aborted image may turn up meanwhile: give ours the time to replace it.
            self._due += ABORTED_IMAGE_GUARD_SEC / 2

    def collect(self) -> Frame | None:
        if time.monotonic() < self._due:
            return None
        try:
            is_ready = self._is_idle() and self._link.is_now("ImageReady", True)
            return self._fetch() if is_ready else None
        except DeviceError as error:
            self._failures += 1
            if self._failures >= DOWNLOAD_ATTEMPTS:
                raise
            log.warning("Asking for the image again: %s.", error)
            self._due = time.monotonic() + DOWNLOAD_RETRY_SEC
            return None

    def abort_exposure(self) -> None:
        if self._due != math.inf:
            self._aborted_due.append(self._due)
        self._due = math.inf
        if self._link.get("CanAbortExposure"):
            self._link.call_if_able("AbortExposure")
        elif self._link.get("CanStopExposure"):
            self._link.call_if_able("StopExposure")

    def _is_idle(self) -> bool:
        try:
            state = self._link.get("CameraState")
        except StillBusy:
            return False
        if state == CameraStates.cameraError:
            raise DeviceError(f"{self._link.name} reports an error")
        return bool(state == CameraStates.cameraIdle)

    def _fetch(self) -> Frame:
        get, requested_at = self._detail, self._requested_at
        length_sec = possible_length(get("LastExposureDuration"), requested_at, self._exposure_sec)
        started_at = possible_start(get("LastExposureStartTime"), requested_at, length_sec)
        image = fits.PrimaryHDU(self._download())
        image.header.update(self._cards())
        self._due = math.inf
        return Frame(started_at, length_sec, image)

    def _download(self) -> NDArray[Any]:
        # alpyca's own download has no time-out and holds a lock that all devices share, so a
        # stalled one would keep the mount from parking.
        device = self._link.device
        with self._link.translated("ImageArray"):
            response = device.rqs.get(
                f"{device.base_url}/imagearray",
                headers={"Accept": "application/imagebytes"},
                timeout=DOWNLOAD_TIMEOUT_SEC,
            )
            response.raise_for_status()
            if "imagebytes" in response.headers.get("Content-Type", ""):
                return in_fits_order(decode_image_bytes(response.content))
            return in_fits_order(np.array(response.json()["Value"]))

    def _detail(self, member: str) -> Any:
        """A header card that cannot be had is no reason to lose the frame."""
        try:
            return self._link.get(member)
        except DeviceError as error:
            log.debug("%s.", error)
            return None

    def _cards(self) -> dict[str, Any]:
        def get(member: str) -> float:
            return finite(self._detail(member)) or 0

        bin_x, bin_y = round(get("BinX")) or 1, round(get("BinY")) or 1
        cards = {
            "INSTRUME": ascii_text(str(self._detail("Name") or "")),
            "XBINNING": bin_x,
            "YBINNING": bin_y,
            "XPIXSZ": finite(get("PixelSizeX") * bin_x),
            "YPIXSZ": finite(get("PixelSizeY") * bin_y),
            "EGAIN": get("ElectronsPerADU"),
            "SATURATE": get("MaxADU"),
            "CCD-TEMP": get("CCDTemperature"),
            "ROWORDER": "TOP-DOWN",
        }
        if self._detail("SensorType") == SensorType.RGGB and bin_x == bin_y == 1:
            x, y = ((round(get(f"BayerOffset{a}")) + round(get(f"Start{a}"))) % 2 for a in "XY")
            cards["BAYERPAT"] = BAYER_BY_OFFSET[x, y]
        return {keyword: value for keyword, value in cards.items() if value}


def decode_image_bytes(body: bytes) -> NDArray[Any]:
    """Alpaca's binary image format, as an array indexed [x][y] or [x][y][colour]."""
    if len(body) < IMAGE_BYTES_HEADER.size:
        raise DeviceError("the camera's image is cut short")
    _, error, _, _, start, _, element, rank, *shape = IMAGE_BYTES_HEADER.unpack_from(body)
    if error:
        raise DeviceError(f"the camera has no image: {body[start:].decode(errors='replace')}")
    return np.frombuffer(body, ELEMENT_TYPES[element], offset=start).reshape(shape[:rank])


def in_fits_order(pixels: NDArray[Any]) -> NDArray[Any]:
    """[colour][y][x], in 16 bits where nothing is lost: drivers widen them to 32."""
    if pixels.ndim not in (2, 3) or not pixels.size or pixels.dtype.kind not in "iuf":
        raise DeviceError("the camera's image is empty")
    if pixels.dtype.kind in "iu" and pixels.min() >= 0 and pixels.max() <= np.iinfo("u2").max:
        pixels = pixels.astype(np.uint16)
    return np.ascontiguousarray(pixels.T)
