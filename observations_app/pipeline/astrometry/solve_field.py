"""Asks a local astrometry.net where an image is. Its answer is checked like a header's."""

import logging
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ..cards import CARD_BYTES, decode_card, parse_cards

if TYPE_CHECKING:
    from ..detection import Sources
    from .plate import Sensor

logger = logging.getLogger(__name__)

# The program overruns its own --cpulimit several times over.
TIMEOUT_S = 45.0
SOURCES_GIVEN = 200


# For a caller that has the program run elsewhere, rather than wait for it.
BlindSolver: TypeAlias = Callable[["Sensor", "Sources"], dict[str, Any]]


def blind_solution(
    program: str | BlindSolver, sensor: "Sensor", sources: "Sources"
) -> dict[str, Any]:
    """Return the cards of the WCS that it finds, or none."""
    if callable(program):
        return program(sensor, sources)
    return solve_stars(program, sensor.width, sensor.height, brightest_stars(sources))


def brightest_stars(sources: "Sources") -> list[list[float]]:
    return [
        [round(float(xy.real), 2), round(float(xy.imag), 2)] for xy in sources.xy[:SOURCES_GIVEN]
    ]


def solve_stars(program: str, width: int, height: int, stars: list[list[float]]) -> dict[str, Any]:
    """Solve a list of 0-based pixel positions, brightest first."""
    from astropy.table import Table

    with tempfile.TemporaryDirectory(prefix="openastro-solve-") as folder:
        listing = Path(folder, "stars.xyls")
        Table(rows=[(x + 1, y + 1) for x, y in stars], names=("X", "Y")).write(
            listing, format="fits"
        )
        size = ["--width", str(width), "--height", str(height)]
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
