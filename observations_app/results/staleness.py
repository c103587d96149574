"""Which targets' results are out of date.

Nothing here depends on a message: a target is stale while its data differ from those recorded
for its last run.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import F, Q, TextField, Value
from django.db.models.functions import Coalesce, Concat
from django.dispatch import receiver
from django.utils import timezone

from observations_app.models.coverage import Coverage
from observations_app.models.result import ResultRun
from observations_app.surveys.storing import survey_points_stored
from openastro.analysis import VERSION
from openastro.core.rows import prepared

MOST_AT_ONCE = 100
_DATA_STATE = Concat(
    *(Value(f"{VERSION} "), "revision", "target__target_type", "target__trigger_time"),
    "target__ephemeris__updated_at",
    output_field=TextField(),
)


_RAISE_REVISION = """
INSERT INTO observations_app_coverage AS coverage
    (target_id, observation_count, exposure_sec, offsets_stale, revision)
SELECT unnest(%s::uuid[]), 0, 0, false, 1
ON CONFLICT (target_id) DO UPDATE SET revision = coverage.revision + 1 RETURNING 1
"""


def ask_again(target_id: UUID) -> None:
    """For a change that leaves the points as they are, such as a review or a published time."""
    prepared(_RAISE_REVISION, [[target_id]])
    ResultRun.objects.filter(pk=target_id).update(not_before=timezone.now())


@receiver(survey_points_stored)
def note_survey_points(target_ids: Iterable[UUID], **_: Any) -> None:
    # In the order in which every writer locks them.
    prepared(_RAISE_REVISION, [sorted(target_ids)])


def due(now: datetime) -> list[tuple[UUID, str]]:
    """Stale targets and the state of their data. Those with a surprising point come first."""
    run = "target__result_run"
    rows = Coverage.objects.annotate(data_state=_DATA_STATE)
    rows = rows.alias(done=Coalesce(f"{run}__data_state", Value(""), output_field=TextField()))
    stale = (
        rows.exclude(done=F("data_state"))
        .filter(Q(**{f"{run}__isnull": True}) | Q(**{f"{run}__not_before__lte": now}))
        .order_by(
            F("unconfirmed_at").desc(nulls_last=True),
            F(f"{run}__not_before").asc(nulls_last=True),
            F("last_obs_at").desc(nulls_last=True),
        )
    )
    return list(stale.values_list("pk", "data_state")[:MOST_AT_ONCE])
