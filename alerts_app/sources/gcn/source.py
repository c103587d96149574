"""GCN as a source: its saved files, and the settings that reach its stream."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from django.conf import settings

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.base import Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.gcn import notices
from alerts_app.sources.parsed import Tally
from openastro.core.http import BadReplyError, is_on_loopback

if TYPE_CHECKING:
    from confluent_kafka import Consumer

HEARTBEAT_TOPIC = "gcn.heartbeat"
PROBE_TIMEOUT_S = 20.0
# A word in its topics' names, and a gap that its rate of triggers makes very unlikely.
_MISSIONS = {
    "fermi": ("fermi_gbm", timedelta(days=3)),
    "svom": ("svom", timedelta(days=21)),
    "swift": ("swift_bat", timedelta(days=30)),
    "einstein_probe": ("einstein_probe", timedelta(days=30)),
    "icecube": ("icecube", timedelta(days=120)),
}


class Gcn(Source):
    name = notices.FEED
    title = "GCN"
    also_called = ("voevent", "swift", "fermi", "svom", "einstein", "probe", "ep", "icecube")
    is_stream = True
    url_setting = "OPENASTRO_GCN_SERVERS"
    credential_settings = ("OPENASTRO_GCN_CLIENT_ID", "OPENASTRO_GCN_CLIENT_SECRET")
    # Fermi alone triggers more than once a day.
    quiet_after = timedelta(days=3)

    def obstacle(self) -> str:
        return "" if is_on_loopback(self.url) else super().obstacle()

    def parts(self) -> dict[str, timedelta]:
        topics = " ".join(settings.OPENASTRO_GCN_TOPICS).lower()
        return {mission: gap for mission, (word, gap) in _MISSIONS.items() if word in topics}

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        return [(alert.mission.removesuffix("_unnumbered"), alert.newest_time)]

    def read_file(self, saved: SavedFile) -> list[Row] | None:
        if isinstance(saved.json, list):
            rows = saved.json_rows("$schema", "trigger_time")
            return rows and [row for row in rows if isinstance(row, dict)]
        if not notices.recognises(saved.data):
            return None
        return [notices.as_payload(data) for data in notices.split_notices(saved.data)]

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        return [notices.parse_stored(row)]

    def connect(self, **overrides: Any) -> Consumer:
        # The Kafka library is large, and only the consumer needs it.
        import gcn_kafka

        from alerts_app.sources.kafka import durable_config

        config = durable_config(self.url, settings.OPENASTRO_GCN_GROUP_ID) | overrides
        if is_on_loopback(self.url):
            # Credentials would send the client to NASA for a token.
            return gcn_kafka.Consumer(config | {"security.protocol": "plaintext"})  # type: ignore[no-any-return]
        return gcn_kafka.Consumer(  # type: ignore[no-any-return]
            config,
            client_id=settings.OPENASTRO_GCN_CLIENT_ID,
            client_secret=settings.OPENASTRO_GCN_CLIENT_SECRET,
            domain=settings.OPENASTRO_GCN_DOMAIN,
        )

    def probe(self, now: datetime) -> Tally:
        """Read one heartbeat, outside the consumer's group."""
        from confluent_kafka import OFFSET_BEGINNING, TopicPartition

        consumer = self.connect(**{"group.id": f"{settings.OPENASTRO_GCN_GROUP_ID}-check"})
        try:
            consumer.assign([TopicPartition(HEARTBEAT_TOPIC, 0, OFFSET_BEGINNING)])
            cause, deadline = "", time.monotonic() + PROBE_TIMEOUT_S
            while (left_s := deadline - time.monotonic()) > 0:
                if (message := consumer.poll(left_s)) is None:
                    break
                if (error := message.error()) is None:
                    return Tally(read=1)
                cause = f" ({error.str()})"
        finally:
            consumer.close()
        raise BadReplyError(f"GCN: no heartbeat within {PROBE_TIMEOUT_S:g} s{cause}.")
