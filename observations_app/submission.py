"""A site's JSON submissions. Sending one again is harmless; changing one is a conflict."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

import orjson

from observations_app.checks import assess
from observations_app.instruments.registry import note_reported_zero_points
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from observations_app.pipeline import PIPELINE_VERSION
from observations_app.recording import record
from sites_app.models.site import Site


class Outcome(StrEnum):
    CREATED = "created"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"


@dataclass(frozen=True)
class Receipt:
    """After a conflict `observation` may be another site's, and must not be shown."""

    outcome: Outcome
    observation: Observation


def submit(site: Site, submissions: Sequence[Mapping[str, Any]], now: datetime) -> list[Receipt]:
    """Store checked submissions: model fields, with `target` as a row, and `sent_at` if given."""
    built = [_build(site, submission, now) for submission in submissions]
    receipts = [
        Receipt(_outcome(observation, stored), stored)
        for observation, stored in zip(built, record(site, built, now), strict=True)
    ]
    created = [receipt.observation for receipt in receipts if receipt.outcome == Outcome.CREATED]
    note_reported_zero_points(site, created)
    return receipts


def complete_times(
    start: datetime, exposure_sec: float, mid: datetime | None, end: datetime | None
) -> tuple[datetime, datetime]:
    """Return the middle and the end, each derived only where it is not given."""
    end = end or max(start + timedelta(seconds=exposure_sec), mid or start)
    return mid or start + (end - start) / 2, end


def _build(site: Site, submission: Mapping[str, Any], now: datetime) -> Observation:
    fields = dict(submission)
    sent_at = fields.pop("sent_at", None)
    observation = Observation(
        site=site, submitted_at=now, processed_at=now, pipeline_version=PIPELINE_VERSION, **fields
    )
    observation.content_digest = _digest(fields)
    observation.target = observation.target.survivor()
    # It can have no frame yet, and whoever shows it need not ask the database.
    Frame.observation.field.remote_field.set_cached_value(observation, None)
    assess(observation, now, sent_at)
    return observation


def _digest(fields: Mapping[str, Any]) -> str:
    """Defaults are left out, so that a field added later does not change what was sent before."""
    content = {
        name: getattr(value, "pk", value)
        for name, value in fields.items()
        if name != "obs_id" and value != Observation._meta.get_field(name).get_default()  # type: ignore[union-attr]
    }
    return hashlib.sha256(orjson.dumps(content, option=orjson.OPT_SORT_KEYS)).hexdigest()[:32]


def _outcome(sent: Observation, stored: Observation) -> Outcome:
    if stored is sent:
        return Outcome.CREATED
    is_same = (stored.site_id, stored.content_digest) == (sent.site_id, sent.content_digest)
    return Outcome.DUPLICATE if is_same else Outcome.CONFLICT
