"""Prometheus metrics. They describe the whole network, whichever web process is asked."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import accumulate

from django.conf import settings
from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from observations_app.models.frame import UNFINISHED, Frame
from openastro.core import redis
from openastro.core.models.messages import OperatorNotice, OutgoingMessage
from openastro.stack import health
from openastro.stack.web import traffic
from sites_app.models.abort import Abort
from sites_app.models.site import Site
from targets_app.models.target import Target


class NetworkCollector(Collector):
    def collect(self) -> Iterator[Metric]:
        parts = health.part_states()
        are_well = {part: state == health.OK for part, state in parts.items()}
        yield _gauges("part_up", "1 if this part of the server is well.", "part", are_well)
        yield from _from_redis()
        if are_well["database"]:
            yield from _from_database(timezone.now())


def _from_redis() -> Iterator[Metric]:
    yield _requests()
    lengths = redis.attempt(
        lambda client: {queue: client.llen(queue) for queue in settings.OPENASTRO_WORKER_PROCESSES}
    )
    yield _gauges("queue_length", "Tasks that wait for a worker.", "queue", lengths or {})
    if made_at := health.findings().get(health.LAST_BACKUP):
        yield _gauge("last_backup_timestamp_seconds", "The newest daily backup.", float(made_at))


def _from_database(now: datetime) -> Iterator[Metric]:
    yield _gauge("sites_live", "Sites with a recent heartbeat.", Site.objects.live(now).count())
    yield _gauge("sites_active", "Sites that may observe.", Site.objects.active().count())
    yield _gauge("targets_current", "Targets on offer.", Target.objects.current(now).count())
    yield _gauge("aborts_pending", "Unacknowledged aborts.", Abort.objects.pending(now).count())
    unsent = OutgoingMessage.objects.filter(due_at__isnull=False)
    yield _gauge("messages_unsent", "E-mails and webhook calls still to send.", unsent.count())
    notices = OperatorNotice.objects.filter(resolved_at=None).values_list("key", flat=True)
    yield _gauges("notice_open", "1 for each open incident.", "key", dict.fromkeys(notices, 1))
    frames = Frame.objects.filter(state__in=UNFINISHED).aggregate(
        count=Count("pk"), oldest=Min("uploaded_at")
    )
    yield _gauge("frames_unfinished", "Frames not yet measured or failed.", frames["count"])
    wait_sec = (now - (frames["oldest"] or now)).total_seconds()
    yield _gauge("frame_wait_seconds", "The age of the oldest unfinished frame.", wait_sec)


def _requests() -> Metric:
    family = HistogramMetricFamily(
        "openastro_request_seconds",
        "Time from a request's arrival until its reply is ready.",
        labels=["method", "route", "status"],
    )
    bounds = [floatToGoString(bound) for bound in traffic.BUCKETS_SEC]  # type: ignore[no-untyped-call]
    for kind, counts in traffic.totals().items():
        at_or_below = accumulate(counts[bucket] for bucket in range(len(bounds)))
        family.add_metric(
            [kind.method, kind.route, str(kind.status)],
            list(zip(bounds, at_or_below, strict=True)),
            counts[traffic.TIME_SPENT] / traffic.MICROSECONDS,
        )
    return family


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"openastro_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"openastro_{name}", meaning, labels=[label])
    for labelled, value in values.items():
        family.add_metric([labelled], value)
    return family
