"""Keeps the stored results in step with the data. A fit runs only if its inputs have changed."""

import hashlib
import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import orjson
from django.db import transaction

from observations_app.models.result import EPISODE_KINDS, Result, ResultKind, ResultVerdict, Review
from observations_app.results.points import Point
from openastro.analysis import VERSION
from openastro.analysis.errors import NoFit, values_of
from openastro.analysis.plots import Plot
from sites_app.models.site import Site
from targets_app.models.target import Target

logger = logging.getLogger(__name__)

FAILED = "The fit broke down on these points. The fault has been logged."


@dataclass(frozen=True, kw_only=True)
class Finding:
    verdict: str = ResultVerdict.GOOD
    summary: str = ""
    reason: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    plot: Plot | None = None
    exact_plot: Plot | None = None

    @classmethod
    def of(cls, fit: Any, verdict: str = ResultVerdict.GOOD, **more_values: Any) -> "Finding":
        """From any of the results of `openastro.analysis`."""
        values = values_of(fit) | more_values
        for name in ("summary", "verdict"):
            values.pop(name, None)
        reason = values.pop("reason", "")
        return cls(
            verdict=verdict, summary=fit.summary, reason=reason, values=values, plot=fit.plot
        )


@dataclass(frozen=True, kw_only=True)
class Job:
    """One result that the data call for."""

    event_time: datetime
    fit: Callable[[], Finding]
    """It may raise `NoFit`."""
    points: Sequence[Point] = ()
    other_inputs: object = None
    """Whatever else the fit depends on, in types that JSON can hold."""
    other_site_ids: Collection[UUID] = ()
    discoverer_id: UUID | None = None

    @property
    def digest(self) -> str:
        inputs = [VERSION, list(map(tuple, self.points)), self.other_inputs]
        return hashlib.sha256(orjson.dumps(inputs, default=str)).hexdigest()[:32]


def refusal(reason: str) -> Callable[[], Finding]:
    """The fit of a job whose data are plainly too few."""
    return lambda: Finding(verdict=ResultVerdict.NO_RESULT, reason=reason)


def keep_results(
    target: Target,
    kind: ResultKind,
    jobs: Sequence[Job],
    now: datetime,
    same_within: timedelta = timedelta.max,
) -> None:
    """Make the target's results of this kind those of the jobs.

    A stored result within `same_within` of a job is of the same event, and keeps its id and review.
    """
    stored = list(target.results.filter(kind=kind).only("event_time", "inputs_digest", "review"))
    pairs = []
    for job in jobs:
        near = [row for row in stored if abs(row.event_time - job.event_time) <= same_within]
        row = min(near, key=lambda row: abs(row.event_time - job.event_time), default=None)
        if row:
            stored.remove(row)
        pairs.append((job, row))
    # A rejection outlasts its points, or withdrawing and restoring them would undo it.
    if gone := [row.pk for row in stored if row.review != Review.REJECTED]:
        Result.objects.filter(pk__in=gone).only("pk").delete()
    for job, row in pairs:
        digest = job.digest
        if row is None or row.inputs_digest != digest:
            fields = _fields(job, _run(job, target)) | {"inputs_digest": digest, "fitted_at": now}
            _save(target, kind, row, fields, _site_ids(job))


def _run(job: Job, target: Target) -> Finding:
    try:
        return job.fit()
    except NoFit as error:
        return Finding(verdict=ResultVerdict.NO_RESULT, reason=str(error))
    # Anyone can send points, and odd ones must not hold up the target's other results.
    except (ArithmeticError, LookupError, ValueError):
        logger.exception("A fit of %s failed", target.pk)
        return Finding(verdict=ResultVerdict.NO_RESULT, reason=FAILED)


def _fields(job: Job, finding: Finding) -> dict[str, Any]:
    # The round trip turns NumPy's numbers into plain ones, and NaN into null.
    plain = orjson.loads(orjson.dumps(asdict(finding), option=orjson.OPT_SERIALIZE_NUMPY))
    return {
        **plain,
        "event_time": job.event_time,
        "version": VERSION,
        "observation_ids": [point.observation_id for point in job.points],
        "point_count": len(job.points),
        "surveys": sorted({point.survey for point in job.points} - {""}),
        "discoverer_id": job.discoverer_id,
    }


def _site_ids(job: Job) -> set[UUID]:
    return {point.site_id for point in job.points if not point.survey} | {*job.other_site_ids}


@transaction.atomic
def _save(
    target: Target, kind: ResultKind, row: Result | None, fields: dict[str, Any], sites: set[UUID]
) -> None:
    if row is None:
        row = Result.objects.create(target=target, kind=kind, **fields)
    else:
        same = Result.objects.filter(pk=row.pk)
        same.update(**fields)
        # A coordinator accepted numbers that are now gone. An outburst only gains points.
        if kind not in EPISODE_KINDS:
            accepted = same.filter(review=Review.ACCEPTED)
            accepted.update(review=Review.OPEN, reviewed_at=None, reviewed_by=None)
    row.sites.set(Site.objects.filter(pk__in=sites).only("pk"))
