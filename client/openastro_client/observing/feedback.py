"""Learns from the server's results: where the mount really points, and how long to expose."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from openastro_client import sky
from openastro_client.config import EquipmentConfig
from openastro_client.messages import FrameResult, Target
from openastro_client.observing.recorder import Exposure
from openastro_client.observing.results import FrameResults
from openastro_client.observing.visit import Visit
from openastro_client.observing.waiting import comes_true

_WAIT_SEC = 45.0
_ASK_EVERY_SEC = 300.0
_MOST_CORRECTIONS = 3
# The server looks no further for a solution.
_LARGEST_ERROR_DEG = 4.0
# Once centred, a star is left on its pixels until it has drifted this many tolerances.
_DRIFT_ALLOWED = 4
_SHORTER_BY = 2.5
_SHORTEST_EXPOSURE_SEC = 0.001
_EMPTY_FRAMES_TO_LEAVE = 2


class EmptyField(Exception):
    """Frame after frame shows nothing that the server can use."""


@dataclass(frozen=True)
class _Question:
    exposure: Exposure
    wanted: sky.Position
    commanded: sky.Position


class Feedback:
    def __init__(self, results: FrameResults, equipment: EquipmentConfig) -> None:
        self._results = results
        self._tolerance_deg = equipment.centre_within_arcmin / 60
        self._may_centre = equipment.centring
        # East and north degrees by which the mount errs, on each side of the meridian.
        self._errors_deg: dict[bool, tuple[float, float]] = {}
        self._longest_sec: dict[tuple[str, str], float] = {}
        self._question: _Question | None = None
        self._commanded: sky.Position | None = None
        self._next_question = 0.0
        self._is_pointing_proven = False
        self._is_server_slow = False

    def aim(self, position: sky.Position, is_west: bool) -> sky.Position:
        """Where to send the mount. A result from before this slew no longer counts."""
        self._question, self._next_question = None, 0.0
        self._results.forget()
        east_deg, north_deg = self._errors_deg.get(is_west, (0.0, 0.0))
        self._commanded = sky.offset(position, -east_deg, -north_deg)
        return self._commanded

    def longest_sec(self, target: Target, band: str) -> float:
        return self._longest_sec.get((target.target_id, band), math.inf)

    def note(self, visit: Visit, exposure: Exposure, pause: Callable[[], None]) -> None:
        """Ask about this frame, if an answer is of use. Only a routine visit waits for it."""
        if exposure.frame.image is None or not (visit.pointed_at and self._commanded):
            return
        is_open = self._question and (self._results.is_awaited() or self._answer())
        if is_open or time.monotonic() < self._next_question:
            return
        self._question = _Question(exposure, visit.pointed_at, self._commanded)
        self._results.ask(exposure.obs_id)
        if visit.is_routine and not (self._is_pointing_proven or self._is_server_slow):
            results = self._results
            self._is_server_slow = not comes_true(
                lambda: not (results.is_awaited() and results.is_prompt), _WAIT_SEC, pause
            )

    def act(self, visit: Visit) -> str | None:
        """Between exposures. Returns what it changed, or raises `EmptyField`."""
        question, result = self._question, self._answer()
        if question is None or result is None:
            return None
        self._question, self._is_server_slow = None, False
        is_empty = not {"UNSOLVED", "WRONG_FIELD"}.isdisjoint(result.quality_flags)
        self._is_pointing_proven = not is_empty
        changes = [self._centre(visit, question, result), self._shorten(question.exposure, result)]
        change = " ".join(filter(None, changes))
        if is_empty and visit.is_off_centre:
            visit.frames = 0
        visit.empty_frames = visit.empty_frames + 1 if is_empty and not change else 0
        if visit.empty_frames >= _EMPTY_FRAMES_TO_LEAVE and visit.is_routine:
            # A wrong correction must not spoil the next target too.
            self._errors_deg.pop(visit.pointed_west, None)
            raise EmptyField(result.reason.rstrip(".") or "its frames show nothing")
        self._next_question = 0.0 if change or is_empty else time.monotonic() + _ASK_EVERY_SEC
        return change or None

    def _answer(self) -> FrameResult | None:
        return self._results.result(self._question.exposure.obs_id) if self._question else None

    def _centre(self, visit: Visit, question: _Question, result: FrameResult) -> str | None:
        centre = result.centre
        if centre is None or not self._may_centre:
            return None
        if sky.separation_deg(centre, question.commanded) > _LARGEST_ERROR_DEG:
            return None
        off_deg = sky.separation_deg(centre, question.wanted)
        if off_deg <= self._tolerance_deg * (_DRIFT_ALLOWED if visit.was_centred else 1):
            visit.was_centred, visit.corrections = True, 0
            return None
        is_lost = "WRONG_FIELD" in result.quality_flags
        if visit.corrections >= _MOST_CORRECTIONS or (visit.is_recording_event and not is_lost):
            return None
        self._errors_deg[visit.pointed_west] = sky.step_between(question.commanded, centre)
        visit.is_off_centre, visit.was_centred = True, False
        visit.corrections += 1
        return f"Centring {visit.target.name}, which was {off_deg * 60:.1f}′ off."

    def _shorten(self, exposure: Exposure, result: FrameResult) -> str | None:
        was_sec = exposure.frame.exposure_sec
        key = exposure.target.target_id, exposure.band
        # A camera that cannot go shorter gives a longer exposure than it was asked for.
        is_shortest = was_sec > 1.5 * self._longest_sec.get(key, was_sec)
        if (
            "SATURATED" not in result.quality_flags
            or is_shortest
            or was_sec <= _SHORTEST_EXPOSURE_SEC
        ):
            return None
        self._longest_sec[key] = max(round(was_sec / _SHORTER_BY, 3), _SHORTEST_EXPOSURE_SEC)
        name = exposure.target.name
        return f"Exposing {name} for {self._longest_sec[key]:g} s: {was_sec:g} s saturates it."
