"""An occultation happens once, so a chord whose site will be cloudy gets a second site."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction

from campaigns_app.event_targets import add_note
from campaigns_app.models.assignments import Chord, ChordRole
from campaigns_app.occultations.roles import public_chord, silence_of
from openastro.core import outbox
from openastro.core.notices import raise_notice, resolve_others
from sites_app.weather.outlook import forecast_cloud_pct
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target

FORECAST_RANGE = timedelta(hours=24)
CLOUDY_ABOVE_PCT = 60.0
CLEAR_UP_TO_PCT = 40.0
BACKUP_WITHIN_KM = 300.0
"""Measured across the track, between the two sites' public places."""
NOTICE_PREFIX = "cloudy-chord:"


def cover_cloudy_chords(now: datetime) -> None:
    soon = Chord.objects.filter(
        mid_time__range=(now, now + FORECAST_RANGE),
        prediction__target__in=Target.objects.current(now),
    )
    standing: set[str] = set()
    for prediction_id in set(soon.values_list("prediction_id", flat=True)):
        with transaction.atomic():
            prediction = OccultationPrediction.objects.select_for_update().get(pk=prediction_id)
            standing.update(_cover(prediction, now))
    resolve_others(NOTICE_PREFIX, standing)


def _cover(prediction: OccultationPrediction, now: datetime) -> Iterator[str]:
    """Find backups for one event, and yield the key of each notice that applies."""
    chords = list(prediction.chords.filter(mid_time__gt=now).select_related("site"))
    cloud_pct = forecast_cloud_pct([chord.site_id for chord in chords], prediction.t0)
    for chord in chords:
        if chord.role == ChordRole.RESERVE or cloud_pct.get(chord.site_id, 0) <= CLOUDY_ABOVE_PCT:
            continue
        backup = next((other for other in chords if other.backup_for_id == chord.pk), None)
        if backup is None and (backup := _best_backup(chord, chords, cloud_pct, now)):
            _appoint(backup, chord, now)
        yield _tell_operator(prediction, chord, backup, cloud_pct[chord.site_id])


def _best_backup(
    cloudy: Chord, chords: Sequence[Chord], cloud_pct: Mapping[UUID, float], now: datetime
) -> Chord | None:
    """Living sites come first; then a reserve, which costs no other chord; then the nearest."""
    event, silence = cloudy.prediction.event, silence_of((c.site_id for c in chords), now)
    cloudy_km = public_chord(cloudy.site, event).offset_km

    def apart_km(chord: Chord) -> float:
        return abs(public_chord(chord.site, event).offset_km - cloudy_km)

    def turn(chord: Chord) -> tuple[int, bool, float]:
        return silence[chord.site_id], chord.role != ChordRole.RESERVE, apart_km(chord)

    clear = {site_id for site_id, pct in cloud_pct.items() if pct <= CLEAR_UP_TO_PCT}
    free = [
        chord
        for chord in chords
        if chord.site_id in clear
        and not chord.backup_for_id
        and apart_km(chord) <= BACKUP_WITHIN_KM
    ]
    return min(free, key=turn, default=None)


def _appoint(backup: Chord, cloudy: Chord, now: datetime) -> None:
    backup.role, backup.backup_for = ChordRole.BACKUP, cloudy
    backup.save(update_fields=["role", "backup_for"])
    if backup.site.gets_urgent_mail:
        outbox.send_mail(
            backup.site.owner_email,
            f"[OpenAstro] Your site is the backup for {backup.prediction.body}",
            f"Another site on the path is forecast cloudy, and yours clear. The shadow passes "
            f"{backup.site.name} at {backup.mid_time:%Y-%m-%d %H:%M:%S} UTC.",
            backup.mid_time - now,
        )


def _tell_operator(
    prediction: OccultationPrediction, cloudy: Chord, backup: Chord | None, cloud_pct: float
) -> str:
    key = f"{NOTICE_PREFIX}{cloudy.pk}:{'covered' if backup else 'open'}"
    outcome = "a backup was added" if backup else "no clear backup was found"
    remedy = (
        f"{backup.site.name} is the backup, {abs(backup.offset_km - cloudy.offset_km):.1f} km "
        "from that chord."
        if backup
        else f"No other site on the path within {BACKUP_WITHIN_KM:g} km of it is forecast clear."
    )
    raise_notice(
        key,
        f"A chord of {prediction} is forecast cloudy; {outcome}",
        f"{cloudy.site.name} is forecast {cloud_pct:.0f}% cloud at "
        f"{cloudy.mid_time:%Y-%m-%d %H:%M} UTC. {remedy}",
    )
    # The notes are public, and a name beside a chord would give away where a site stands.
    if prediction.target:
        add_note(prediction.target, f"A chord's site is forecast cloudy; {outcome}.")
    return key
