"""Puts the result of each exposure into the queue."""

import io
import logging
import re
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Protocol
from uuid import uuid4

from astropy.io import fits

from openastro_client.config import Config
from openastro_client.devices.base import Frame, ascii_text
from openastro_client.files import atomic_write
from openastro_client.messages import Observation, Target
from openastro_client.outbox import Outbox
from openastro_client.version import VERSION

log = logging.getLogger(__name__)

MAX_BAND_LETTERS = 16


@dataclass(frozen=True)
class Exposure:
    target: Target
    band: str
    frame: Frame
    incomplete: bool = False
    obs_id: str = field(default_factory=lambda: str(uuid4()), compare=False)

    def observation(self) -> Observation:
        return Observation(
            obs_id=self.obs_id,
            target_id=self.target.target_id,
            pointing_id=self.target.pointing_id,
            obs_start=self.frame.started_at,
            exposure_sec=self.frame.exposure_sec,
            filter_used=self.band[:MAX_BAND_LETTERS],
            incomplete=self.incomplete,
        )

    @property
    def label(self) -> str:
        cut = ", cut short" if self.incomplete else ""
        return f"{self.target.name} ({self.frame.exposure_sec:g} s in {self.band}{cut})"


class Recorder(Protocol):
    def __call__(self, exposure: Exposure) -> None: ...


class QueueRecorder:
    def __init__(self, outbox: Outbox, config: Config) -> None:
        self._outbox = outbox
        self._site = config.site
        self._keep_in = config.equipment.keep_frames_in if config.equipment else None

    def __call__(self, exposure: Exposure) -> None:
        file = None
        if (image := exposure.frame.image) is not None:
            self._describe(image.header, exposure)
            file = self._saved(image, exposure.frame, exposure.target.name)
        self._outbox.add_observation(exposure.observation(), file, exposure.label)

    def dark(self, frame: Frame) -> None:
        """It has no observation: the server matches it to frames by its header."""
        if frame.image is None:
            return
        frame.image.header.update(_exposure_cards(frame, "DARK"))
        stored = self._outbox.store_frame(self._saved(frame.image, frame, "dark"))
        name = f"dark_{frame.exposure_sec:g}s_{frame.started_at:%Y%m%dT%H%M%S_%f}.fits"
        self._outbox.add_frame(stored, name, name)

    def _saved(self, image: fits.PrimaryHDU, frame: Frame, name: str) -> io.BytesIO:
        file = io.BytesIO()
        image.writeto(file, output_verify="silentfix+ignore")
        file.seek(0)
        # First, so that a queue whose disk is full does not cost this copy too.
        self._keep_copy(file, frame, name)
        return file

    def _describe(self, header: fits.Header, exposure: Exposure) -> None:
        frame, target = exposure.frame, exposure.target
        position = target.position_at(frame.started_at)
        header.update(
            {
                **_exposure_cards(frame, "LIGHT"),
                "FILTER": ascii_text(exposure.band),
                "OBJECT": ascii_text(target.name),
                "RA": (position.ra_deg, "[deg] J2000, as commanded"),
                "DEC": (position.dec_deg, "[deg] J2000, as commanded"),
                "EQUINOX": 2000.0,
                "SITELAT": (self._site.latitude, "[deg]"),
                "SITELONG": (self._site.longitude, "[deg] east"),
            }
        )
        if self._site.focal_length_mm:
            header["FOCALLEN"] = (self._site.focal_length_mm, "[mm]")

    def _keep_copy(self, file: io.BytesIO, frame: Frame, name: str) -> None:
        if self._keep_in is None:
            return
        # The name comes from the server, so it may not choose the folder.
        name = re.sub(r"[^\w+-]+", "_", name, flags=re.ASCII)[:60]
        path = self._keep_in / f"{frame.started_at:%Y%m%dT%H%M%S_%f}_{name}.fits"
        try:
            with atomic_write(path) as copy:
                copy.write(file.getbuffer())
        except OSError as error:
            log.warning("Cannot keep a copy in %s: %s.", self._keep_in, error.strerror)


def _exposure_cards(frame: Frame, kind: str) -> dict[str, object]:
    start = frame.started_at.replace(tzinfo=None)
    middle = start + timedelta(seconds=frame.exposure_sec / 2)
    return {
        "SWCREATE": f"openastro-client {VERSION}",
        "IMAGETYP": kind,
        "DATE-OBS": (start.isoformat(timespec="milliseconds"), "UTC, start of exposure"),
        "DATE-AVG": (middle.isoformat(timespec="milliseconds"), "UTC, middle of exposure"),
        "EXPTIME": (frame.exposure_sec, "[s]"),
    }
