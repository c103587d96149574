from datetime import datetime

from django.db import transaction

from targets_app.models.target import Target
from targets_app.signals import announce_change


@transaction.atomic
def expire_targets(now: datetime) -> int:
    """Switch off the targets whose time is up; return how many."""
    due = Target.objects.filter(active=True, expires_at__lte=now)
    target_ids = list(due.select_for_update(skip_locked=True).values_list("pk", flat=True))
    if target_ids:
        Target.objects.filter(pk__in=target_ids).update(active=False, updated_at=now)
    for target_id in target_ids:
        announce_change(target_id)
    return len(target_ids)
