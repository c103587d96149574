"""A long-lived Kafka reader that commits a message only once it is stored."""

from __future__ import annotations

import logging
import re
import signal
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, Message
from django.db import (
    InterfaceError,
    OperationalError,
    close_old_connections,
    connection,
    transaction,
)
from django.utils import timezone

from alerts_app.sources import health
from alerts_app.sources.base import Source
from alerts_app.sources.losses import tell_of_loss
from alerts_app.sources.parsed import Tally
from openastro.core.notices import raise_notice, resolve_others

logger = logging.getLogger(__name__)

POLL_S = 0.5
BATCH_MESSAGES = 200
REPORT_EVERY_S = 30.0
SILENT_AFTER_S = 60.0
SWITCHED_OFF_WAIT_S = 5.0
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
METADATA_TIMEOUT_S = 5.0
# GCN asks for one long-lived client, so a silent one is replaced ever more seldom.
FIRST_REBUILD_S, LONGEST_REBUILD_S = 300.0, 3600.0
# Brokers keep their messages for "a few days".
_SAFE_DOWNTIME = timedelta(days=2)
_TOPIC_ERRORS = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.TOPIC_AUTHORIZATION_FAILED)


def durable_config(servers: str, group_id: str) -> dict[str, Any]:
    """A fixed group that commits by hand resumes where it stopped, however long it was down."""
    return {
        "bootstrap.servers": servers,
        "group.id": group_id,
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        # How long a killed reader's partitions stay unread after it has been restarted.
        "session.timeout.ms": 6000,
        "heartbeat.interval.ms": 1500,
        # A topic that was quiet for days does not exist until its next message.
        "topic.metadata.refresh.interval.ms": 10_000,
        "logger": logger,
    }


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


@dataclass(frozen=True, slots=True)
class Stream:
    """`handle` stores some messages; it may be given the same ones again after an outage."""

    source: Source
    connect: Callable[[], Consumer]
    topics: Sequence[str]
    handle: Callable[[Sequence[Message]], Tally]
    heartbeat_topic: str = ""  # without one, the broker is asked whether it is there


def follow(stream: Stream, stop: threading.Event) -> None:
    """Read the stream until `stop` is set. The client mends most lost connections by itself."""
    retry_s, patience_s = FIRST_RETRY_S, FIRST_REBUILD_S
    while not stop.is_set():
        started = time.monotonic()
        try:
            close_old_connections()
            if health.is_switched_on(stream.source):
                reader = _Reader(stream, stop, patience_s)
                reader.run()
                longer_s = min(2 * patience_s, LONGEST_REBUILD_S)
                patience_s = FIRST_REBUILD_S if reader.was_alive else longer_s
            else:
                stop.wait(SWITCHED_OFF_WAIT_S)
        except (KafkaException, OperationalError, InterfaceError) as error:
            if time.monotonic() - started > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            logger.error("%s: starting again in %g s: %s", stream.source.title, retry_s, error)
            connection.close()
            stop.wait(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)


class _Reader:
    def __init__(self, stream: Stream, stop: threading.Event, patience_s: float) -> None:
        self.stream, self.stop, self.patience_s = stream, stop, patience_s
        self.was_alive = False
        self.refused: dict[str, str] = {}
        self.consumer = stream.connect()
        self.heard_at: float | None = None
        self.started_at = time.monotonic()
        self.reported_at = self.alive_at = self.started_at
        self.is_reported_alive = False
        self.last_error = ""

    def run(self) -> None:
        """Return when stopped, switched off or long silent. What is not committed comes again."""
        topics = [*self.stream.topics, *filter(None, [self.stream.heartbeat_topic])]
        try:
            self.consumer.subscribe(topics, on_assign=self._skip_old_heartbeats)
            while not self.stop.is_set():
                if messages := self._receive():
                    self._store(messages)
                if self._is_report_due() and not self._report():
                    return
                if (
                    not self.is_reported_alive
                    and time.monotonic() - self.alive_at > self.patience_s
                ):
                    logger.warning(
                        "%s: silent for long; connecting afresh", self.stream.source.title
                    )
                    return
        finally:
            self.consumer.close()

    def _skip_old_heartbeats(self, consumer: Consumer, partitions: list[Any]) -> None:
        for partition in partitions:
            if partition.topic == self.stream.heartbeat_topic:
                partition.offset = OFFSET_END
        consumer.assign(partitions)

    def _receive(self) -> list[Message]:
        """The next message and all that wait behind it: a notice and its retraction go together."""
        first = self.consumer.poll(POLL_S)
        if first is None:
            return []
        messages = []
        for message in (first, *self.consumer.consume(BATCH_MESSAGES - 1, 0)):
            if error := message.error():
                self._note(error, message.topic())
                continue
            self.heard_at = time.monotonic()
            if message.topic() != self.stream.heartbeat_topic:
                messages.append(message)
        return messages

    def _note(self, error: KafkaError, topic: str | None) -> None:
        if error.fatal():
            raise KafkaException(error)
        logger.warning("%s: %s", self.stream.source.title, error.str())
        if error.code() in _TOPIC_ERRORS:
            named = re.split(r"[\s:,]+", f"{topic} {error.str()}")
            self.refused |= dict.fromkeys(set(named) & set(self.stream.topics), error.name())
        if error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            self.last_error = error.str()

    def _store(self, messages: Sequence[Message]) -> None:
        close_old_connections()
        tally = self.stream.handle(messages)
        try:
            self.consumer.commit(asynchronous=False)
        except KafkaException as error:
            logger.warning(
                "%s: not committed, so may come again: %s", self.stream.source.title, error
            )
        self._record_alive(tally)

    def _record_alive(self, tally: Tally) -> None:
        source, now = self.stream.source, timezone.now()
        if not self.was_alive:
            _warn_of_downtime(source, now)
        self.was_alive, self.alive_at = True, time.monotonic()
        for partition in self.consumer.assignment():
            self.refused.pop(partition.topic, None)
        # One transaction, so that nobody sees it well between the two.
        with transaction.atomic():
            health.record_success(source, now, tally)
            if self.refused:
                listed = ", ".join(
                    f"{topic} ({why})" for topic, why in sorted(self.refused.items())
                )
                health.record_failure(source, now, f"These topics cannot be read: {listed}.")

    def _is_report_due(self) -> bool:
        is_first_sign = self.heard_at is not None and not self.is_reported_alive
        return is_first_sign or time.monotonic() - self.reported_at >= REPORT_EVERY_S

    def _report(self) -> bool:
        """Record whether the stream is alive, and tell whether it is still switched on."""
        close_old_connections()
        self.reported_at = time.monotonic()
        trouble = self._trouble()
        self.is_reported_alive = not trouble
        if trouble:
            self.heard_at = None
            topics = "".join(f" {topic}: {why}." for topic, why in sorted(self.refused.items()))
            health.record_failure(self.stream.source, timezone.now(), trouble + topics)
        elif self.heard_at is not None:
            self._record_alive(Tally())
            if self.consumer.assignment():
                _tell_of_topics(self.stream.source, self.refused)
        return health.is_switched_on(self.stream.source)

    def _trouble(self) -> str:
        if not self.stream.heartbeat_topic:
            try:
                self.consumer.list_topics(self.stream.topics[0], timeout=METADATA_TIMEOUT_S)
            except KafkaException as error:
                return f"The broker does not answer: {error.args[0].str()}"
            self.heard_at = time.monotonic()
        silent_s = time.monotonic() - (self.heard_at or self.started_at)
        if silent_s >= SILENT_AFTER_S:
            return f"No heartbeat for over {SILENT_AFTER_S:g} s. {self.last_error}".strip()
        return ""


def _tell_of_topics(source: Source, refused: dict[str, str]) -> None:
    prefix = f"source-topic:{source.name}:"
    for topic, why in refused.items():
        raise_notice(
            prefix + topic,
            f"{source.title} cannot read the topic {topic}",
            f"The broker says {why}. The topic may have moved or ended, or your account may not "
            "read it. One that has been quiet for days is also unknown until its next message.",
        )
    resolve_others(prefix, [prefix + topic for topic in refused])


def _warn_of_downtime(source: Source, now: datetime) -> None:
    last = health.state_of(source).last_success_at
    if last and now - last > _SAFE_DOWNTIME:
        tell_of_loss(
            source.title,
            f"It was not read from {last:%Y-%m-%d %H:%M} to {now:%Y-%m-%d %H:%M} UTC, and its "
            "broker keeps messages for only a few days. The oldest of that time may be gone.",
        )
