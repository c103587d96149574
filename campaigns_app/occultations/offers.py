"""Offers an occultation to the sites that hold a chord of it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import F

from campaigns_app.models.assignments import Chord, ChordRole
from campaigns_app.occultations.chords import exposure_s, recording_window
from campaigns_app.scheduler.offer_cache import KeptBook
from campaigns_app.scheduler.offer_values import iso, rounded
from campaigns_app.scheduler.offers import Offer
from openastro.sky.bands import CLEAR
from openastro.sky.local import LocalSky
from openastro.sky.occultation import Occultation
from sites_app.models.site import Site
from targets_app.models.occultation import OccultationPrediction

FINAL_APPROACH = timedelta(hours=1)
WAITING_PENALTY = 50.0
"""Until its final hour an occultation is only news, and must not take a site's whole night."""
RESERVE_PENALTY = 20.0
LONG_SHOT_PENALTY = 15.0
"""For a chance of nought; less as the chance grows."""

NOT_ON_PATH = (
    "Only sites on the shadow's path are offered this, if they have GPS timing, the aperture, "
    "a dark sky and the star up."
)


class ChordBook:
    def __init__(self) -> None:
        predictions = OccultationPrediction.objects.filter(target__active=True)
        self._events = {p.target_id: p.event for p in predictions if p.target_id}
        self.reserved = dict.fromkeys(self._events, NOT_ON_PATH)
        self._chords: dict[UUID, list[_Held]] = defaultdict(list)
        chords = Chord.objects.filter(prediction__target__in=self._events)
        for chord in chords.annotate(star_id=F("prediction__target")):
            held = _Held(chord.star_id, self._events[chord.star_id], chord)
            self._chords[chord.site_id].append(held)

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        return (held.offer(sky.when) for held in self._chords.get(site.pk, ()))


class _Held:
    """A chord, which is offered in the same words at every poll until its final hour."""

    def __init__(self, target_id: UUID, event: Occultation, chord: Chord) -> None:
        self._target_id, self._event, self._chord = target_id, event, chord

    def offer(self, when: datetime) -> Offer:
        if self._chord.mid_time - when > FINAL_APPROACH:
            return self._waiting
        return _offer(self._target_id, self._event, self._chord, when)

    @cached_property
    def _waiting(self) -> Offer:
        long_before = self._chord.mid_time - 2 * FINAL_APPROACH
        return _offer(self._target_id, self._event, self._chord, long_before)


load = KeptBook(
    ChordBook,
    """
    SELECT concat(prediction.xmin, prediction.ctid, chord.xmin, chord.ctid)
    FROM targets_app_occultationprediction AS prediction
    JOIN targets_app_target USING (target_id)
    LEFT JOIN campaigns_app_chord AS chord USING (prediction_id)
    WHERE active
    """,
)


def _offer(target_id: UUID, event: Occultation, chord: Chord, when: datetime) -> Offer:
    start, end = recording_window(event, chord.mid_time)
    if when > end:
        return Offer(target_id, refusal="The shadow has passed this site.")
    is_close = chord.mid_time - when <= FINAL_APPROACH
    penalty = 0.0 if is_close else WAITING_PENALTY
    penalty += RESERVE_PENALTY if chord.role == ChordRole.RESERVE else 0.0
    penalty += 0.0 if chord.chance is None else LONG_SHOT_PENALTY * (1 - chord.chance)
    return Offer(
        target_id,
        event_time=chord.mid_time,
        bonus=-penalty,
        urgent=is_close,
        is_exclusive=True,
        window=(start, end),
        settings={
            "recommended_exposure_sec": exposure_s(event),
            "recommended_filter": CLEAR,
            "cadence_sec": exposure_s(event),
            "total_duration_min": round((end - start).total_seconds() / 60, 1),
        },
        details={"occultation": _details(event, chord)},
    )


def _details(event: Occultation, chord: Chord) -> dict[str, Any]:
    return {
        "body": event.body,
        "mid_time": iso(chord.mid_time, "milliseconds"),
        "sigma_s": rounded(event.sigma_s, 2),
        "offset_km": round(chord.offset_km, 2),
        "duration_s": rounded(chord.duration_s, 2),
        "longest_duration_s": rounded(event.longest_duration_s, 2),
        "chance": rounded(chord.chance, 4),
        "magnitude_drop": event.magnitude_drop,
        "role": chord.role,
    }
