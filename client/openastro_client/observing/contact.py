"""Heartbeats and polls, each in its own thread, within the server's rate limits."""

import logging
import threading
import time
from collections import deque
from dataclasses import dataclass

from openastro_client.backoff import backoff_sec
from openastro_client.errors import Refused, Unavailable
from openastro_client.messages import Orders, Ranking, Status, utc_now
from openastro_client.observing.agenda import LIST_LENGTH, Agenda
from openastro_client.server import Server
from openastro_client.weather.watch import WeatherWatch

log = logging.getLogger(__name__)

LONGEST_POLL_INTERVAL_SEC = 600.0
_LONGEST_ADVISED_POLL_SEC = 1800.0
_LONGEST_ADVISED_HEARTBEAT_SEC = 600.0
# How soon a change of the weather, or the loss of the WebSocket, is noticed.
_GLANCE_SEC = 1.0
# The server advises this for a site that could be aborted.
_ALERT_HEARTBEAT_SEC = 30.0


@dataclass(frozen=True)
class Pace:
    """The gaps keep a site under four heartbeats and two polls a minute."""

    heartbeat_sec: float = 30.0
    heartbeat_gap_sec: float = 16.0
    poll_gap_sec: float = 31.0
    weather_sec: float = 5.0


class Contact:
    def __init__(self, server: Server, agenda: Agenda, weather: WeatherWatch, pace: Pace) -> None:
        self.is_streaming = threading.Event()
        # While this holds, a list that has been asked for is on its way.
        self.can_poll = False
        self._server = server
        self._agenda = agenda
        self._weather = weather
        self._pace = pace
        self._doing: tuple[Status, str | None] = ("idle", None)
        self._to_acknowledge: deque[str] = deque()
        self._advice = Orders()
        self._was_weather_ok: bool | None = None
        self._has_news = threading.Event()
        self._wants_list = threading.Event()

    def report(self, status: Status, target_id: str | None = None) -> None:
        before, self._doing = self._doing, (status, target_id)
        # The end of a slew changes nothing for the scheduler.
        is_same_visit = target_id == before[1] and {status, before[0]} <= {"slewing", "observing"}
        if self._doing != before and not is_same_visit:
            self._has_news.set()

    def acknowledge(self, abort_id: str) -> None:
        self._to_acknowledge.append(abort_id)
        self._has_news.set()
        self._wants_list.set()

    def ask_for_list(self) -> None:
        self._wants_list.set()

    def wake(self) -> None:
        """Let both threads see that they are to stop."""
        self._has_news.set()
        self._wants_list.set()

    def keep_beating(self, stop: threading.Event) -> None:
        failures = 0
        while not stop.is_set():
            try:
                self.beat()
            except (Unavailable, Refused) as error:
                failures += 1
                stop.wait(self._after_failure("Heartbeat", error, failures))
            else:
                failures = 0
                self._await_next_beat(stop)

    def keep_polling(self, stop: threading.Event) -> None:
        failures = 0
        gap_sec = self._pace.poll_gap_sec
        while not stop.is_set():
            self._wants_list.clear()
            asked_at = utc_now()
            try:
                ranking = self._server.targets(LIST_LENGTH)
            except (Unavailable, Refused) as error:
                self.can_poll = False
                failures += 1
                stop.wait(self._after_failure("Poll", error, failures))
                continue
            failures = 0
            self._agenda.set_ranking(ranking, asked_at)
            self.can_poll = False
            if ranking.abort_signal:
                self._has_news.set()
            interval_sec = _poll_interval_sec(ranking)
            if not stop.wait(gap_sec):
                self.can_poll = True
                self._wants_list.wait(max(interval_sec - gap_sec, 0))

    def beat(self) -> None:
        abort_id = self._to_acknowledge[0] if self._to_acknowledge else None
        orders = self._send_heartbeat(abort_id)
        if abort_id:
            self._to_acknowledge.popleft()
        self._advice = orders
        self._agenda.take_orders(orders)

    def _send_heartbeat(self, abort_id: str | None) -> Orders:
        status, target_id = self._doing
        weather = self._weather.report()
        self._was_weather_ok = weather.get("weather_ok")
        try:
            return self._server.heartbeat(
                status=status, current_target_id=target_id, ack_abort_id=abort_id, **weather
            )
        except Refused as error:
            # A deleted target or an odd sensor value must not cut the site off from aborts.
            log.warning("The server refused part of a heartbeat: %s", error)
            return self._server.heartbeat(
                status=status, ack_abort_id=abort_id, weather_ok=weather.get("weather_ok")
            )

    def _await_next_beat(self, stop: threading.Event) -> None:
        """An acknowledgement goes at once; other news as soon as the rate limit allows."""
        started = time.monotonic()
        has_news = False
        while not stop.is_set() and not self._to_acknowledge:
            has_news |= self._weather.report().get("weather_ok") != self._was_weather_ok
            wait_sec = self._pace.heartbeat_gap_sec if has_news else self._quiet_interval_sec()
            left_sec = started + wait_sec - time.monotonic()
            if left_sec <= 0:
                return
            if self._has_news.wait(min(left_sec, _GLANCE_SEC)):
                self._has_news.clear()
                has_news = True

    def _quiet_interval_sec(self) -> float:
        pace, advice = self._pace, self._advice
        if self.is_streaming.is_set():
            wait_sec = advice.next_heartbeat_streaming_seconds or pace.heartbeat_sec
        else:
            # Heartbeats are now the only way to hear of a burst.
            wait_sec = advice.next_heartbeat_seconds or 0.0
            wait_sec = wait_sec if wait_sec > _ALERT_HEARTBEAT_SEC else 0.0
        return max(min(wait_sec, _LONGEST_ADVISED_HEARTBEAT_SEC), pace.heartbeat_gap_sec)

    def _after_failure(self, what: str, error: Unavailable | Refused, failures: int) -> float:
        log.log(logging.WARNING if failures == 1 else logging.DEBUG, "%s failed. %s", what, error)
        retry_after_sec = getattr(error, "retry_after_sec", None)
        return backoff_sec(failures, retry_after_sec, self._pace.heartbeat_sec)


def _poll_interval_sec(ranking: Ranking) -> float:
    """A burst's position may sharpen at any minute, whatever the advice."""
    advised_sec = ranking.next_useful_poll_seconds
    if advised_sec is None or any(target.urgent for target in ranking.targets):
        return min(ranking.next_poll_seconds, LONGEST_POLL_INTERVAL_SEC)
    return min(advised_sec, _LONGEST_ADVISED_POLL_SEC)
