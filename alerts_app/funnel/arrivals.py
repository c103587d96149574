"""An alert on its way into the table."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

import orjson

from alerts_app.funnel.cleaning import cleaned, storable_json
from alerts_app.funnel.evidence import Report, scoped
from alerts_app.funnel.facts import to_facts
from alerts_app.funnel.neighbours import match_time
from alerts_app.funnel.screening import Reach, screen
from alerts_app.models.alert import Alert
from alerts_app.normalized import Decision, NormalizedAlert


@dataclass(slots=True, eq=False)
class Arrival:
    report: Report
    shortfall: str  # the filter that it failed
    payload_json: str
    digest: UUID
    repeats_feed: str = ""  # the feed that first brought its detection
    sky_cell: int | None = None
    is_decisive: bool = False
    decision: Decision | None = None

    @classmethod
    def of(cls, alert: NormalizedAlert, reach: Reach, received_at: datetime) -> Arrival:
        alert = cleaned(alert)
        shortfall = screen(alert, reach, received_at)
        payload_json = storable_json(alert.raw_payload)
        digest = digest_of(alert.feed, scoped(alert.key, alert.is_drill), payload_json)
        return cls(
            Report(alert, uuid4(), received_at, not shortfall), shortfall, payload_json, digest
        )

    def row(self, decision: Decision, now: datetime) -> Alert:
        report, alert = self.report, self.report.alert
        return Alert(
            alert_id=report.alert_id,
            source=alert.source,
            feed=alert.feed,
            external_id=alert.external_id,
            detection_id=alert.detection_id,
            alert_type=alert.alert_type,
            ra_deg=alert.ra_deg,
            dec_deg=alert.dec_deg,
            position_error_deg=alert.position_error_deg,
            magnitude=alert.magnitude,
            event_time=_event_time(report),
            priority=decision.priority,
            outcome=decision.outcome,
            reason=decision.reason,
            target_id=decision.target_id,
            duplicate_of_broker=self.repeats_feed not in ("", alert.feed),
            is_public=alert.is_public,
            is_drill=alert.is_drill,
            received_at=report.received_at,
            processed_at=now,
            promoted_at=report.promoted_at,
            raw_payload=orjson.Fragment(self.payload_json),
            digest=self.digest,
            facts=to_facts(alert),
            key=report.key,
            cross_keys=report.cross_keys or None,
            sky_cell=self.sky_cell,
            match_time=match_time(report),
            qualifies=report.qualifies,
            is_decisive=self.is_decisive,
        )


def _event_time(report: Report) -> datetime | None:
    if report.alert.newest_time is None:
        return None
    return report.started_at if report.case.is_trigger else report.seen_at


def digest_of(*parts: Any) -> UUID:
    """Half a SHA-256, which keeps the largest index of the largest table small."""
    content = "\x00".join(map(str, parts)).encode()
    return UUID(bytes=hashlib.sha256(content).digest()[:16])
