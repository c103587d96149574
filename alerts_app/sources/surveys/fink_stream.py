"""Fink's Kafka stream. A message's key is its Avro schema, and its value one bare record."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import fastavro
from django.conf import settings

from alerts_app.normalized import AlertType, NormalizedAlert
from alerts_app.sources.base import Row, Source
from alerts_app.sources.delivery import deliver
from alerts_app.sources.paging import CLASS_QUIET_AFTER
from alerts_app.sources.parsed import Tally, Unreadable
from alerts_app.sources.surveys import fink_labels
from alerts_app.sources.surveys.packets import as_row, packet_alert
from openastro.core.http import FetchError

if TYPE_CHECKING:
    from confluent_kafka import Consumer, Message

PROBE_TIMEOUT_S = 20.0
SCHEMAS_KEPT = 16
# A streamed packet has Fink's scores but not its verdict, which is the topic that it came on.
TOPIC_CLASSES = {
    "fink_early_sn_candidates_ztf": "Early SN Ia candidate",
    "fink_sn_candidates_ztf": "SN candidate",
    "fink_kn_candidates_ztf": "Kilonova candidate",
    "fink_microlensing_candidates_ztf": "Microlensing candidate",
    "fink_most_likely_sn_lsst": "most_likely_sn",
    "fink_sn_near_galaxy_candidate_lsst": "sn_near_galaxy_candidate",
}


@lru_cache(maxsize=SCHEMAS_KEPT)
def _schema(key: bytes) -> Any:
    return fastavro.parse_schema(json.loads(key))


def decode(key: bytes, value: bytes) -> Row:
    try:
        return as_row(fastavro.schemaless_reader(io.BytesIO(value), _schema(key)))
    except Exception as error:  # fastavro has no one error for damaged input.
        raise ValueError(f"the message is not an Avro record of its key ({error!r})") from error


class FinkStream(Source):
    name = "fink_stream"
    title = "Fink (Kafka)"
    is_stream = True
    quiet_after = timedelta(days=7)
    url_setting = "OPENASTRO_FINK_KAFKA_SERVERS"
    credential_settings = ("OPENASTRO_FINK_USERNAME", "OPENASTRO_FINK_GROUP_ID")

    def connect(self) -> Consumer:
        # The Kafka library is large, and only the consumer needs it.
        from confluent_kafka import Consumer

        from alerts_app.sources.kafka import durable_config

        config = durable_config(self.url, settings.OPENASTRO_FINK_GROUP_ID)
        if settings.OPENASTRO_FINK_PASSWORD:
            config |= {
                "security.protocol": "sasl_plaintext",
                "sasl.mechanism": "SCRAM-SHA-512",
                "sasl.username": settings.OPENASTRO_FINK_USERNAME,
                "sasl.password": settings.OPENASTRO_FINK_PASSWORD,
            }
        return Consumer(config)

    def parts(self) -> dict[str, timedelta]:
        return dict.fromkeys(settings.OPENASTRO_FINK_TOPICS, CLASS_QUIET_AFTER)

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        return [(str(alert.raw_payload.get("topic")), alert.detection_time)]

    def handle(self, messages: Sequence[Message]) -> Tally:
        return deliver(self.parse_rows(map(self._row, messages)))

    def _row(self, message: Message) -> Row | Unreadable:
        key, value = message.key() or b"", message.value() or b""
        try:
            return decode(key, value) | {"topic": message.topic()}
        except ValueError as error:
            kept = {"key": key.decode(errors="replace"), "value": base64.b64encode(value).decode()}
            return Unreadable(self.name, {"topic": message.topic(), "message": kept}, str(error))

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if kept := row.get("message"):
            packet = decode(kept["key"].encode(), base64.b64decode(kept["value"]))
            row = packet | {"topic": row["topic"]}
        alert = packet_alert(row)
        label = TOPIC_CLASSES.get(row.get("topic", ""))
        if label and alert.alert_type == AlertType.TRANSIENT:
            fink_labels.classify(alert, label, row.get("tns"))
        return [alert]

    def probe(self, now: datetime) -> Tally:
        """Ask for the topics, without reading from them. Each one found counts as a row."""
        from confluent_kafka import KafkaException

        consumer = self.connect()
        try:
            known = consumer.list_topics(timeout=PROBE_TIMEOUT_S).topics
        except KafkaException as error:
            raise FetchError(f"Fink: its Kafka broker did not answer ({error})") from None
        finally:
            consumer.close()
        if missing := [topic for topic in settings.OPENASTRO_FINK_TOPICS if topic not in known]:
            raise FetchError(f"Fink: it has no topic called {', '.join(missing)}")
        return Tally(read=len(settings.OPENASTRO_FINK_TOPICS))
