"""The slow work on many frames at once, kept off the worker that measures single frames.

Its jobs import their heavy parts themselves, since the web process loads this module.
"""

import logging
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial

from django.db import InterfaceError, OperationalError
from django.db.models import Exists, OuterRef, Q, QuerySet

from observations_app.files.store import StorageDownError
from observations_app.frames import queue
from observations_app.models.derived import Master, Reference, ReferenceSource
from observations_app.models.frame import Frame, FrameState, Priority, Series
from observations_app.models.observation import Observation
from observations_app.pipeline.errors import CatalogUnavailableError, FrameError
from openastro.core.exclusive import exclusive
from openastro.core.notices import raise_notice

# A job that fails, or kills its worker, steps back for this long, so that the others go on.
RETRY_AFTER = timedelta(minutes=10)
# Work that is due later than this is left to the sweep.
SOON = timedelta(seconds=20)

logger = logging.getLogger(__name__)


def is_wanted(now: datetime) -> bool:
    return (
        Series.objects.filter(settle_at__lte=now + SOON).exists()
        or Master.objects.filter(Q(due_at__lte=now + SOON) | _is_awaited(now)).exists()
        or _references_due(now + SOON).exists()
    )


def do_next(now: datetime) -> bool:
    """Do one job, and tell whether there was one. One runs at a time, to spare the memory."""
    job = next(_jobs(now), None)
    if job:
        with exclusive("frames-upkeep", wait=False) as is_ours:
            if not is_ours:
                return False
            # Another worker may have done it since we looked.
            _run(next(_jobs(now), lambda: None))
    if is_wanted(now):
        queue.ask_for_upkeep(at_once=job is not None)
    return job is not None


def notice_withdrawals(now: datetime) -> None:
    """A stack is made again when one of its frames has been withdrawn or set aside."""
    is_out = Q(withdrawn_at__isnull=False) | Q(excluded_singly=True)
    singles = Observation.objects.filter(
        is_out, stacked_in__withdrawn_at=None, stacked_in__excluded_singly=False
    )
    stale = Series.objects.filter(pk__in=singles.values("frame__series"), settle_at=None)
    stale.update(settle_at=now)


def _jobs(now: datetime) -> Iterator[Callable[[], None]]:
    queued = Frame.objects.filter(site=OuterRef("site"), state=FrameState.QUEUED)
    masters = Master.objects.filter(Q(due_at__lte=now) | _is_awaited(now))
    masters = masters.exclude(Exists(queued.filter(priority=Priority.CALIBRATION)))
    if master := masters.order_by("-is_stale", "due_at").first():
        yield partial(_tend_master, master, now)
    if reference := _references_due(now).order_by("due_at").first():
        yield partial(_build_reference, reference, now)
    is_in = ~Exists(queued) | Q(unsettled_since__lt=now - queue.LONGEST_UNSETTLED)
    if series := Series.objects.filter(is_in, settle_at__lte=now).order_by("settle_at").first():
        yield partial(_settle, series, now)


def _is_awaited(now: datetime) -> Q:
    waiting = Frame.objects.filter(site=OuterRef("site"), state=FrameState.WAITING)
    return Q(Exists(waiting), is_stale=True) & ~Q(due_at__gt=now + RETRY_AFTER / 2)


def _references_due(now: datetime) -> QuerySet[Reference]:
    return Reference.objects.filter(due_at__lte=now).exclude(source=ReferenceSource.SURVEY)


def _tend_master(master: Master, now: datetime) -> None:
    from observations_app.frames import masters

    row, due_at, master.due_at = (
        Master.objects.filter(pk=master.pk),
        master.due_at,
        now + RETRY_AFTER,
    )
    row.update(due_at=master.due_at)
    if master.is_stale:
        masters.build(master)
        row.filter(due_at=master.due_at).update(due_at=due_at)
    else:
        masters.review_lights(master, now)


def _build_reference(reference: Reference, now: datetime) -> None:
    from observations_app.frames import references

    reference.due_at = now + RETRY_AFTER
    reference.save(update_fields=["due_at"])
    references.build(reference, now)


def _settle(series: Series, now: datetime) -> None:
    from observations_app.frames import settling

    row = Series.objects.filter(pk=series.pk)
    row.update(settle_at=now + RETRY_AFTER, unsettled_since=None)
    settling.settle(series, now)
    # A frame that has come meanwhile has set a time of its own.
    row.filter(settle_at=now + RETRY_AFTER).update(settle_at=None)


def _run(job: Callable[[], None]) -> None:
    try:
        job()
    except (CatalogUnavailableError, StorageDownError, FrameError) as error:
        logger.warning("Work on stored frames will be tried again: %s", error)
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:
        logger.exception("Work on stored frames failed")
        raise_notice(
            "frames-upkeep-failed",
            "Frames could not be combined",
            f"{type(error).__name__}: {error}\nIt is tried again every ten minutes. The log has "
            "the details. The frames' single results stand meanwhile.",
        )
