"""GCN's Kafka stream, into the funnel."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from confluent_kafka import Message
from django.conf import settings

from alerts_app.funnel.intake import record_unreadable, submit_batch
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.gcn.notices import as_payload
from alerts_app.sources.gcn.source import HEARTBEAT_TOPIC, Gcn
from alerts_app.sources.gwalert import GravitationalWaves
from alerts_app.sources.kafka import Stream
from alerts_app.sources.parsed import Tally, Unreadable, tally

logger = logging.getLogger(__name__)


def gcn_stream() -> Stream:
    source = Gcn()
    return Stream(
        source, source.connect, settings.OPENASTRO_GCN_TOPICS, store_messages, HEARTBEAT_TOPIC
    )


def store_messages(messages: Sequence[Message]) -> Tally:
    items = [item for message in messages for item in _parse(message)]
    alerts = [item for item in items if isinstance(item, NormalizedAlert)]
    for alert, decision in zip(alerts, submit_batch(alerts), strict=True):
        logger.info(
            "GCN %s %s: %s. %s",
            alert.instrument,
            alert.external_id,
            decision.outcome,
            decision.reason,
        )
    for item in items:
        if isinstance(item, Unreadable):
            logger.warning("GCN: %s", record_unreadable(item.feed, item.payload, item.error).reason)
    return tally(items)


def _parse(message: Message) -> list[NormalizedAlert | Unreadable]:
    payload = as_payload(message.value() or b"")
    source = GravitationalWaves() if "superevent_id" in payload else Gcn()
    try:
        return list(source.parse_rows([payload]))
    # A message that killed the consumer would come again at each start, and hold up every burst.
    except Exception as error:
        logger.exception("GCN: the parser broke")
        return [Unreadable(source.name, payload, f"the parser broke on it ({error!r})")]
