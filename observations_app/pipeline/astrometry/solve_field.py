"""Asks a local astrometry.net where an image is. Its answer is checked like a header's."""

import logging
import os
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from astropy.table import Table

from ..cards import CARD_BYTES, decode_card, parse_cards
from ..detection import Sources
from .plate import Sensor

logger = logging.getLogger(__name__)

# The program overruns its own --cpulimit several times over.
TIMEOUT_S = 45.0
SOURCES_GIVEN = 200


def blind_solution(program: str, sensor: Sensor, sources: Sources) -> dict[str, Any]:
    """Return the cards of the WCS that it finds, or none."""
    with tempfile.TemporaryDirectory(prefix="openastro-solve-") as folder:
        listing = Path(folder, "stars.xyls")
        xy = sources.xy[:SOURCES_GIVEN]
        Table({"X": xy.real + 1, "Y": xy.imag + 1}).write(listing, format="fits")
        size = ["--width", str(sensor.width), "--height", str(sensor.height)]
        options = ["--no-plots", "--no-remove-lines", "--uniformize", "0", "--temp-dir", folder]
        try:
            _run([program, *size, *options, "--cpulimit", f"{TIMEOUT_S:.0f}", str(listing)])
        except (OSError, subprocess.TimeoutExpired) as error:
            logger.warning("%s gave no answer: %s", program, error)
        answer = listing.with_suffix(".wcs")
        header = answer.read_bytes() if answer.exists() else b""
    starts = range(0, len(header), CARD_BYTES)
    return parse_cards(decode_card(header[start : start + CARD_BYTES]) for start in starts)


def _run(command: list[str]) -> None:
    quiet = subprocess.DEVNULL
    # The search runs in a child of the program, so a time-out must end the whole group.
    with subprocess.Popen(
        command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            process.wait(TIMEOUT_S)
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
