"""Takes in occultation predictions: one row for an event, however many sources predict it."""

from datetime import datetime, timedelta

from django.db import transaction

from campaigns_app.occultations.chords import plan_chords
from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg
from openastro.sky.occultation import Occultation
from targets_app.models.occultation import OccultationPrediction

SAME_STAR_DEG = 2 / ARCSEC_PER_DEG
SAME_EVENT_WITHIN = timedelta(minutes=30)
KEEP_UNUSED_FOR = timedelta(days=7)


def _find(event: Occultation, source: str, is_drill: bool) -> OccultationPrediction | None:
    """Sources name bodies and stars differently, but agree on where and roughly when.

    Two names from one source are two bodies, such as an asteroid and its moon.
    """
    t0 = event.shadow.t0
    # Locked, or saving the row could undo the link to a target that a sweep has just made.
    candidates = OccultationPrediction.objects.select_for_update().filter(
        is_drill=is_drill,
        t0__range=(t0 - SAME_EVENT_WITHIN, t0 + SAME_EVENT_WITHIN),
        dec_deg__range=(event.dec_deg - SAME_STAR_DEG, event.dec_deg + SAME_STAR_DEG),
    )
    matches = [
        known
        for known in candidates
        if separation_deg(known.ra_deg, known.dec_deg, event.ra_deg, event.dec_deg) < SAME_STAR_DEG
        and (known.body == event.body or known.source != source or known.is_edited)
    ]
    return min(matches, key=lambda known: known.body != event.body, default=None)


@transaction.atomic
def store_prediction(
    event: Occultation, source: str, now: datetime, *, is_drill: bool = False
) -> tuple[OccultationPrediction, bool]:
    """Store and plan an event; return its row, and whether that gave it a target."""
    prediction = _find(event, source, is_drill) or OccultationPrediction(is_drill=is_drill)
    had_target = prediction.target_id is not None
    if not prediction.is_edited:
        prediction.source = source
        prediction.take_event(event)
        prediction.save()
    prediction = plan_chords(prediction, now)
    return prediction, prediction.target_id is not None and not had_target


def purge_predictions(now: datetime) -> None:
    """Forget past events that were offered to nobody."""
    past = OccultationPrediction.objects.filter(t0__lt=now - KEEP_UNUSED_FOR)
    unused = past.filter(target=None, reports=None, is_edited=False)
    if unused.exists():
        unused.delete()
