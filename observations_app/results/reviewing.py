"""A coordinator's word on a result."""

from datetime import datetime

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet

from observations_app.models.result import Result, Review
from observations_app.results.staleness import ask_again


@transaction.atomic
def review(results: QuerySet[Result], word: Review, by: User, now: datetime) -> int:
    """What follows from the results (windows, magnitudes, alerts) is worked out again."""
    chosen = dict(results.values_list("pk", "target_id"))
    for target_id in sorted(set(chosen.values())):
        ask_again(target_id)
    is_open = word == Review.OPEN
    return Result.objects.filter(pk__in=chosen).update(
        review=word, reviewed_by=None if is_open else by, reviewed_at=None if is_open else now
    )
