"""Background work for occultations. Each task may run twice, or late, without harm."""

from celery import shared_task
from django.utils import timezone

from campaigns_app.occultations import backup_sites, chords, predictions
from openastro.core.queueing import stop_waiting


@shared_task(name="events.plan_occultations")
def plan_occultations() -> None:
    stop_waiting(plan_occultations)
    chords.plan_coming(timezone.now())
    predictions.purge_predictions(timezone.now())


@shared_task(name="events.cover_cloudy_chords")
def cover_cloudy_chords() -> None:
    backup_sites.cover_cloudy_chords(timezone.now())


@shared_task(name="events.fit_shapes")
def fit_shapes() -> None:
    from campaigns_app.occultations import shapes

    stop_waiting(fit_shapes)
    shapes.fit_shapes(timezone.now())
