"""How often each source has interrupted sites, and how often it then took its word back."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

from alerts_app.models.alert import Alert
from alerts_app.normalized import Outcome
from sites_app.models.abort import Abort

_PERIOD = timedelta(days=365)
# Gravitational waves come through GCN's stream, but are read by a source of their own.
_FEEDS_OF = {"gcn": ("gcn", "gcn_ligo")}


class Interruptions(NamedTuple):
    events: int = 0
    retracted: int = 0


def interruptions(now: datetime, source_name: str) -> dict[str, Interruptions]:
    """By mission, for the last year. An event counts for the alert that made its target."""
    founders = Alert.objects.filter(
        target__in=Abort.objects.filter(created_at__gte=now - _PERIOD).values("target"),
        feed__in=_FEEDS_OF.get(source_name, [source_name]),
        outcome=Outcome.CREATED,
        is_drill=False,
    )
    firsts = founders.order_by("target_id", "received_at").distinct("target_id")
    counts: dict[str, Interruptions] = defaultdict(Interruptions)
    for key, retracted_at in firsts.values_list("key", "target__retracted_at"):
        events, retracted = counts[mission := key.partition(":")[0]]
        counts[mission] = Interruptions(events + 1, retracted + bool(retracted_at))
    return counts
