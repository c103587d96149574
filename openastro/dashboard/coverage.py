"""How well the network keeps up with a target."""

import math
import operator
from collections.abc import Sequence
from datetime import datetime
from functools import reduce
from uuid import UUID

from django.db.models import DateTimeField, Exists, IntegerField, OuterRef
from django.db.models.expressions import Expression, Func, Value
from django.db.models.functions import Cast

from observations_app.models.observation import Observation
from targets_app.models.target import Target

PERIODS = 10


class _HoursBefore(Func):
    template = "(%(expressions)s * interval '1 hour')"
    arg_joiner = " - "
    output_field = DateTimeField()


def coverage_of(targets: Sequence[Target], now: datetime) -> dict[UUID, float]:
    """Return a share from 0 to 1 for each target, which should come with its `coverage` row.

    With a cadence it is the share of the last ten cadence periods that hold real work.
    Without one, it is the observations made over the observations wanted.
    """
    with_cadence = [t.pk for t in targets if t.cadence_hours and t.is_current(now)]
    covered = reduce(operator.add, (_is_covered(period, now) for period in range(PERIODS)))
    rows = Target.objects.filter(pk__in=with_cadence).annotate(covered=covered)
    counts = dict(rows.values_list("pk", "covered"))
    return {target.pk: min(_share(target, counts.get(target.pk), now), 1.0) for target in targets}


def _share(target: Target, covered_periods: int | None, now: datetime) -> float:
    if covered_periods is None or not target.cadence_hours:
        count = target.coverage.observation_count if hasattr(target, "coverage") else 0
        return count / max(target.min_observations, 1)
    # A new target is not blamed for the time before it was known.
    age_hours = (now - target.created_at).total_seconds() / 3600
    return covered_periods / min(max(math.ceil(age_hours / target.cadence_hours), 1), PERIODS)


def _is_covered(period: int, now: datetime) -> Expression:
    start, end = (
        _HoursBefore(Value(now), OuterRef("cadence_hours") * back) for back in (period + 1, period)
    )
    within = Observation.objects.covering().filter(
        target=OuterRef("pk"), obs_mid__gt=start, obs_mid__lte=end
    )
    return Cast(Exists(within), IntegerField())
