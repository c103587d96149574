"""Which sites are offered an occultation, and which of them add a chord of their own."""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import compress
from uuid import UUID

import numpy as np
from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from campaigns_app.event_targets import update_target
from campaigns_app.models.assignments import Chord, ChordRole
from campaigns_app.occultations.roles import SILENCE_STEPS, assign_roles
from campaigns_app.scheduler import capability
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import CIVIL_TWILIGHT_DEG
from openastro.sky.occultation import Circumstances, Occultation
from openastro.sky.shadow import half_crossing_s
from sites_app.models.site import Site
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import OCCULTATION_EXPIRES_AFTER, Target, TargetType

LOOKAHEAD = timedelta(days=7)
SLOWEST_CROSSING = timedelta(hours=12)
BASE_PRIORITY = 90
BRIGHT_STAR_MAG = 12.0
BRIGHT_STAR_APERTURE_MM = 100
FAINT_STAR_APERTURE_MM = 200
SAMPLES_PER_EVENT = 10
EXPOSURE_S = (0.1, 2.0)
RECORD_EACH_SIDE_S = (60.0, 1800.0)
TIMING_SIGMAS = 3.0

NO_SITE = "No site with GPS timing, the aperture, a dark sky and the star up lies on the path."
_SWEEP_BATCH = 500
_SITE_TRAITS_DIGEST = """
SELECT sum(hashtextextended(
    ROW(site_id, latitude, longitude, elevation_m, aperture_mm, min_altitude_deg, horizon_mask,
        min_hour_angle_deg, max_hour_angle_deg, limiting_mag_v, round(measured_limiting_mag * 2),
        throttled_at,
        greatest(last_seen, last_obs_at) > %s, greatest(last_seen, last_obs_at) > %s)::text, 0))
FROM sites_app_site LEFT JOIN observations_app_standing USING (site_id)
WHERE is_active AND has_gps AND excluded_at IS NULL
"""
_PREDICTED = ("mid_time", "offset_km", "altitude_deg", "duration_s", "chance")


class TimingSites:
    """The sites that can time an occultation, and a digest that changes when their chords may."""

    def __init__(self, digest: str = "") -> None:
        self.digest = digest
        timing = Site.objects.active().filter(has_gps=True, standing__excluded_at=None)
        self.sites = list(timing.order_by("pk"))
        self._places = [site.place for site in self.sites]

    def on_path(self, event: Occultation, now: datetime) -> dict[Site, Circumstances]:
        near = event.seen_within(self._places, event.reach_km)
        placed = {
            self.sites[index]: seen
            for index, seen in near.items()
            if seen.mid_time > now and _is_visible(self.sites[index], event, seen)
        }
        return {site: placed[site] for site in _able(list(placed), event)}


# A feed brings thousands of predictions in a row, for which the sites are read once.
_sites_for = lru_cache(maxsize=1)(TimingSites)


def timing_sites(now: datetime | None = None) -> TimingSites:
    now = now or timezone.now()
    with connection.cursor() as cursor:
        cursor.execute(_SITE_TRAITS_DIGEST, [now - step for step in SILENCE_STEPS])
        traits = cursor.fetchone()
    return _sites_for(hashlib.sha256(repr((traits, _limits())).encode()).hexdigest())


def _is_visible(site: Site, event: Occultation, seen: Circumstances) -> bool:
    is_up = seen.altitude_deg >= site.horizon.altitude_deg(np.array(seen.azimuth_deg))
    star = unit_vectors(event.ra_deg, event.dec_deg)
    is_reached = site.horizon.mount_reaches(site.sky(seen.mid_time), star)
    return bool(is_up & is_reached) and seen.sun_altitude_deg <= CIVIL_TWILIGHT_DEG


def _able(sites: list[Site], event: Occultation) -> Iterable[Site]:
    """By the ranking's own test, since a site that will not list the event must hold no chord."""
    if not sites:
        return []
    columns = Catalogue.of([Target(**_demands(event))]).columns
    return compress(sites, capability.is_able(capability.Pair(columns, Rigs.of(sites))))


def _demands(event: Occultation) -> dict[str, object]:
    return {
        "target_type": TargetType.OCCULTATION_STAR,
        "ra_deg": event.ra_deg,
        "dec_deg": event.dec_deg,
        "magnitude": event.magnitude,
        "magnitude_band": event.magnitude_band,
        "min_aperture_mm": needed_aperture_mm(event),
        "max_exposure_sec": exposure_s(event),
    }


def needed_aperture_mm(event: Occultation) -> int:
    is_bright = event.magnitude is not None and event.magnitude < BRIGHT_STAR_MAG
    return BRIGHT_STAR_APERTURE_MM if is_bright else FAINT_STAR_APERTURE_MM


def exposure_s(event: Occultation) -> float:
    shortest_s, longest_s = EXPOSURE_S
    wanted_s = (event.longest_duration_s or 0.0) / SAMPLES_PER_EVENT
    return round(min(max(wanted_s, shortest_s), longest_s), 2)


def recording_window(event: Occultation, mid_time: datetime) -> tuple[datetime, datetime]:
    """Long enough for a late or early shadow, and for a moon or a ring beside the body."""
    least_s, most_s = RECORD_EACH_SIDE_S
    doubt_s = TIMING_SIGMAS * (event.sigma_s or 0.0) + (event.longest_duration_s or 0.0)
    side = timedelta(seconds=min(least_s + doubt_s, most_s))
    return mid_time - side, mid_time + side


@transaction.atomic
def plan_chords(
    prediction: OccultationPrediction, now: datetime, network: TimingSites | None = None
) -> OccultationPrediction:
    """Bring a prediction's chords, target and verdict up to date; return it afresh."""
    prediction = OccultationPrediction.objects.select_for_update().get(pk=prediction.pk)
    network, event = network or timing_sites(now), prediction.event
    obstacle = _obstacle(prediction, now)
    chords = _store_chords(prediction, {} if obstacle else network.on_path(event, now), now)
    if chords or prediction.target:
        _store_target(prediction)
    offered = f"Offered to {len(chords)} site{'' if len(chords) == 1 else 's'} on the path."
    prediction.verdict = offered if chords else obstacle or NO_SITE
    prediction.planned_for = network.digest if prediction.t0 <= now + LOOKAHEAD else ""
    prediction.save(update_fields=["target", "verdict", "planned_for"])
    return prediction


def plan_coming(now: datetime) -> int:
    """Plan what has come within range, or was planned before the sites last changed."""
    network = timing_sites(now)
    coming = OccultationPrediction.objects.filter(
        t0__range=(now - SLOWEST_CROSSING, now + LOOKAHEAD)
    )
    stale = coming.exclude(planned_for=network.digest).order_by("t0")
    ids = list(stale.values_list("pk", flat=True))
    for start in range(0, len(ids), _SWEEP_BATCH):
        _plan_batch(stale.filter(pk__in=ids[start : start + _SWEEP_BATCH]), network, now)
    return len(ids)


def _plan_batch(
    predictions: Iterable[OccultationPrediction], network: TimingSites, now: datetime
) -> None:
    # Most shadows pass no site at all. One statement then serves for all with the same verdict.
    passed_by: dict[str, list[UUID]] = {}
    for prediction in predictions:
        obstacle = _obstacle(prediction, now)
        if prediction.target_id or (not obstacle and network.on_path(prediction.event, now)):
            plan_chords(prediction, now, network)
        else:
            passed_by.setdefault(obstacle or NO_SITE, []).append(prediction.pk)
    for verdict, ids in passed_by.items():
        unclaimed = OccultationPrediction.objects.filter(pk__in=ids, target=None)
        unclaimed.update(verdict=verdict, planned_for=network.digest)


def is_over(event: Occultation, now: datetime) -> bool:
    return now > event.shadow.t0 + timedelta(seconds=half_crossing_s(event.shadow))


def _limits() -> tuple[float, float]:
    return settings.OPENASTRO_OCCULTATION_FAINTEST_MAG, settings.OPENASTRO_OCCULTATION_SHORTEST_S


def _obstacle(prediction: OccultationPrediction, now: datetime) -> str | None:
    event, (faintest_mag, shortest_s) = prediction.event, _limits()
    if is_over(event, now):
        return "The event is over."
    if not prediction.is_edited:
        if event.magnitude is not None and event.magnitude > faintest_mag:
            return f"The star is fainter than magnitude {faintest_mag:g}."
        if event.longest_duration_s is not None and event.longest_duration_s < shortest_s:
            return f"The event lasts under {shortest_s:g} s."
    if not event.reach_km:
        return "The path has no width yet: enter the diameter or the path error in the admin."
    if prediction.t0 > now + LOOKAHEAD:
        return f"The event is over {LOOKAHEAD.days} days away; it is kept until then."
    return None


def _store_chords(
    prediction: OccultationPrediction, on_path: Mapping[Site, Circumstances], now: datetime
) -> list[Chord]:
    stored = {chord.site_id: chord for chord in prediction.chords.select_related("site")}
    before = {chord.pk: _state(chord) for chord in stored.values()}
    chords = []
    for site, seen in on_path.items():
        chord = stored.pop(site.pk, None) or Chord(
            prediction=prediction, site=site, role=ChordRole.RESERVE
        )
        for name in _PREDICTED:
            setattr(chord, name, getattr(seen, name))
        chords.append(chord)
    for chord in stored.values():
        if chord.mid_time <= now:
            chords.append(chord)
        else:
            chord.delete()
    assign_roles(chords, prediction.event, now)
    for chord in chords:
        if before.get(chord.pk) != _state(chord):
            chord.save()
    return chords


def _state(chord: Chord) -> list[object]:
    return [getattr(chord, name) for name in (*_PREDICTED, "role", "backup_for_id")]


def _store_target(prediction: OccultationPrediction) -> None:
    event = prediction.event
    # Not from the chords' own times: the target is public, and they would tell where a site is.
    lasts = timedelta(seconds=half_crossing_s(event.shadow) + RECORD_EACH_SIDE_S[1])
    predicted = _demands(event) | {
        "name": event.name,
        "event_time": prediction.t0,
        "expires_at": prediction.t0 + max(lasts, OCCULTATION_EXPIRES_AFTER),
    }
    if prediction.target:
        update_target(prediction.target, predicted)
        return
    prediction.target = Target.objects.create(
        base_priority=BASE_PRIORITY,
        requires_gps_timing=True,
        requires_simultaneous=True,
        requires_high_cadence=True,
        source=prediction.source,
        external_id=str(prediction.pk),
        is_drill=prediction.is_drill,
        notes=f"{event.body} passes in front of {event.star or 'the star'}.",
        **predicted,
    )
