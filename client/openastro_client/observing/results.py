"""Fetches what the server made of one frame at a time, without holding up the telescope."""

import logging
import threading
import time

from pydantic import ValidationError

from openastro_client.errors import Refused, Unavailable
from openastro_client.messages import FrameResult
from openastro_client.server import Server

log = logging.getLogger(__name__)

_GIVE_UP_AFTER_SEC = 240.0
_SHORTEST_GAP_SEC = 1.0
_LONGEST_GAP_SEC = 15.0
_ARRIVES_WITHIN_SEC = 5.0


class FrameResults:
    """Without a server, no result ever comes."""

    def __init__(self, server: Server | None = None) -> None:
        self._server = server
        self._asked: tuple[str, float] | None = None
        self._answer: tuple[str, FrameResult] | None = None
        self._has_question = threading.Event()
        # Whether a result is worth waiting for.
        self.is_prompt = server is not None

    def ask(self, obs_id: str) -> None:
        self._asked = (obs_id, time.monotonic())
        self._has_question.set()

    def forget(self) -> None:
        self._asked = None

    def is_awaited(self) -> bool:
        asked = self._asked
        if asked is None or self._server is None or self.result(asked[0]):
            return False
        return time.monotonic() < asked[1] + _GIVE_UP_AFTER_SEC

    def result(self, obs_id: str) -> FrameResult | None:
        answer = self._answer
        return answer[1] if answer and answer[0] == obs_id else None

    def keep_fetching(self, stop: threading.Event) -> None:
        while self._server and not stop.is_set():
            self._has_question.clear()
            if (asked := self._asked) is None or not self.is_awaited():
                self._has_question.wait(_LONGEST_GAP_SEC)
                continue
            # Most results take seconds; one that has not come by then is in a long queue.
            age_sec = time.monotonic() - asked[1]
            if not stop.wait(min(max(age_sec / 4, _SHORTEST_GAP_SEC), _LONGEST_GAP_SEC)):
                stop.wait(self._fetch(self._server, asked[0], age_sec))

    def _fetch(self, server: Server, obs_id: str, age_sec: float) -> float:
        """Returns how long the server wants to be left alone."""
        try:
            reply = server.call("GET", f"observations/{obs_id}")
            result = FrameResult.model_validate(reply.get("frame") or {})
            if result.is_finished:
                self._answer = (obs_id, result)
        except Unavailable as error:
            self.is_prompt = False
            return error.retry_after_sec or 0.0
        except (Refused, ValidationError) as error:
            # It is still in our own queue.
            log.debug("No result yet: %s", error)
            self.is_prompt = age_sec < _ARRIVES_WITHIN_SEC
        else:
            self.is_prompt = True
        return 0.0
