"""Which targets' results are out of date.

Nothing here depends on a message: a target is stale while its data differ from those recorded
for its last run.
"""

from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.db.models import F, Q, TextField, Value
from django.db.models.functions import Coalesce, Concat
from django.utils import timezone

from observations_app.light_curves.points import lock_coverage
from observations_app.models.coverage import Coverage
from observations_app.models.result import ResultRun
from openastro.analysis import VERSION

MOST_AT_ONCE = 100
_DATA_STATE = Concat(
    *(Value(f"{VERSION} "), "revision", "target__target_type", "target__trigger_time"),
    "target__ephemeris__updated_at",
    output_field=TextField(),
)


def ask_again(target_id: UUID) -> None:
    """For a change that leaves the points as they are, such as a review or a published time."""
    with transaction.atomic():
        lock_coverage([target_id])
        Coverage.objects.filter(pk=target_id).update(revision=F("revision") + 1)
        ResultRun.objects.filter(pk=target_id).update(not_before=timezone.now())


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
