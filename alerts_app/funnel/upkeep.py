"""What the passing of time does to alerts and their targets."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.conf import settings
from django.contrib.postgres.functions import RandomUUID
from django.db.models import Q

from alerts_app.funnel.cases import CASES, DIFFERENCE_SURVEYS, Family
from alerts_app.funnel.deciding import decide
from alerts_app.funnel.evidence import scoped
from alerts_app.funnel.intake import CHUNK_SIZE
from alerts_app.funnel.locking import funnel_turn
from alerts_app.funnel.science import YOUNG_SUPERNOVA_PRIORITY
from alerts_app.models.alert import Alert
from targets_app.models.target import Target, TargetType

# LIneA sends thousands of occultations a week, of which most pass no site.
PURGED_SOURCES = DIFFERENCE_SURVEYS | {"linea"}
PURGED_AT_ONCE = 5000
DRILL_LASTS = timedelta(hours=1)


def reassess_targets(now: datetime) -> None:
    """Apply again the rules that depend on the date: a lens near its peak, a supernova's youth."""
    supernovae = [case.target_type for case in CASES.values() if case.family is Family.SUPERNOVA]
    targets = Target.objects.current(now).filter(
        Q(target_type=TargetType.MICROLENSING_EVENT)
        | Q(target_type__in=supernovae, base_priority__gte=YOUNG_SUPERNOVA_PRIORITY)
    )
    rows = Alert.objects.filter(target__in=targets, is_decisive=True)
    keys = list(rows.values_list("key", flat=True).distinct())
    for start in range(0, len(keys), CHUNK_SIZE):
        with funnel_turn(is_urgent=False):
            decide([], now, keys[start : start + CHUNK_SIZE])


def purge_survey_alerts(now: datetime) -> int:
    """Delete old survey alerts that never belonged to a target, and say how many."""
    before = now - timedelta(days=settings.OPENASTRO_FILTERED_ALERT_DAYS)
    old = Alert.objects.filter(
        source__in=PURGED_SOURCES, received_at__lt=before, target=None, qualifies=False
    )
    total = 0
    while count := old.filter(pk__in=old.values("pk")[:PURGED_AT_ONCE]).delete()[0]:
        total += count
    return total


def retire_drills(keys: Iterable[str], now: datetime) -> None:
    """End an earlier drill on these ids, so that the same files can start a new one."""
    with funnel_turn(is_urgent=True):
        earlier = Alert.objects.filter(key__in=[scoped(key, is_drill=True) for key in keys])
        targets = Target.objects.filter(is_drill=True, pk__in=earlier.values("target_id"))
        rows = earlier | Alert.objects.filter(target__in=list(targets))
        if rows.filter(received_at__gt=now - DRILL_LASTS).exists():
            return
        for target in targets.filter(active=True):
            target.active = False
            target.save(update_fields=["active", "updated_at"])
        rows.update(key="", detection_id="", is_decisive=False, digest=RandomUUID())
