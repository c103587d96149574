"""Stores what was found by judging a whole light curve."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from uuid import UUID

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models import F, Q

from observations_app.checks import BELOW_HORIZON
from observations_app.judging.expectation import Span
from observations_app.judging.verdicts import Doubt, Judgement
from observations_app.judging.witnesses import TOLERANCE_MAG
from observations_app.light_curves import points, screening
from observations_app.light_curves.stored import StoredCurve
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import KnownRange, LightCurvePoint
from observations_app.models.observation import HELD, Observation, Shortcoming, Verdict
from observations_app.shortcomings import shortcoming_of
from sites_app.models.site import Site
from sites_app.owners import owner_key
from targets_app.models.target import Target

# A site's own submissions wait while its points are rewritten, so each turn is short.
_ROWS_PER_TURN = 300


def hold_stored(target: Target, now: datetime) -> None:
    """Hold what was stored before simulated and throttled sites were held."""
    is_due = Q(submitted_at__gt=F("site__throttled_at"))
    if not (target.is_drill or settings.OPENASTRO_SIMULATED_DATA):
        is_due |= Q(site__is_simulated=True)
    due = target.observations.filter(is_due).exclude(verdict__in=HELD)
    for site in Site.objects.filter(pk__in=due.values("site_id")):
        with transaction.atomic():
            points.lock_standing(site)
            observations = list(due.filter(site=site).select_related("target"))
            screening.hold_if_due(site, observations, now)
            screening.save_verdicts(observations)
            coverage = points.lock_coverage([target.pk])[target.pk]
            points.recount(coverage)
            coverage.save()


def mark_stored_shortcomings(target: Target) -> None:
    """Take out of the coverage what was stored before only real work counted."""
    suspect = Q(magnitude=None) | Q(is_limit=True) | Q(submission_flags__contains=[BELOW_HORIZON])
    due = target.observations.covering().filter(suspect)
    for site in Site.objects.filter(pk__in=due.values("site_id")):
        with transaction.atomic():
            points.lock_standing(site)
            own = list(due.filter(site=site).select_related("target", "frame"))
            for observation in own:
                if BELOW_HORIZON in observation.submission_flags:
                    observation.shortcoming = Shortcoming.OUT_OF_SIGHT
                has_frame = hasattr(observation, "frame")
                observation.shortcoming = shortcoming_of(observation, has_frame=has_frame)
            if marked := [observation for observation in own if observation.shortcoming]:
                Observation.objects.bulk_update(marked, ["shortcoming"], _ROWS_PER_TURN)
                coverage = points.lock_coverage([target.pk])[target.pk]
                points.recount(coverage)
                coverage.save()


def save_verdicts(target: Target, curve: StoredCurve, found: Judgement, now: datetime) -> int:
    """Write the verdicts that changed. Returns how often the curve's revision was raised."""
    turns = 0
    for site, changes in _changes(curve, found, is_public=target.is_public):
        with transaction.atomic():
            points.lock_standing(site)
            # A point that was measured again meanwhile has a new id, and is left for the next time.
            stored = site.observations.filter(point__in=changes).exclude(verdict__in=HELD)
            observations = list(stored.select_related("point"))
            were_usable = [observation.is_usable for observation in observations]
            for observation in observations:
                screening.set_verdict(observation, *changes[observation.point.pk], now)
            screening.save_verdicts(observations)
            coverage = points.lock_coverage([target.pk])[target.pk]
            if were_usable != [observation.is_usable for observation in observations]:
                points.recount(coverage)
            else:
                points.note_change(coverage)
            coverage.save()
        turns += 1
    return turns


def save_ranges(target: Target, curve: StoredCurve, found: Judgement) -> None:
    """Keep what the next point is screened by: the known range, and where the target is now."""
    ranges = dict(found.ranges)
    is_good = (found.doubts == Doubt.NONE) & ~curve.points.is_limit
    for number, band in enumerate(curve.points.band_names):
        good = curve.points.magnitudes[is_good & (curve.points.band == number)]
        for latest in good[-1:].tolist():
            if not ranges[band].holds(latest):
                ranges[band] = ranges[band].joined(Span(latest, latest).widened(TOLERANCE_MAG))
    stored = target.known_ranges.values_list("filter_used", "bright_mag", "faint_mag")
    if {band: tuple(span) for band, *span in stored} != ranges:
        target.known_ranges.all().delete()
        KnownRange.objects.bulk_create(
            KnownRange(target=target, filter_used=band, bright_mag=bright, faint_mag=faint)
            for band, (bright, faint) in ranges.items()
        )


def note_open_surprise(
    coverage: Coverage, curve: StoredCurve, found: Judgement, now: datetime
) -> None:
    """Name the latest surprise, unless another owner has looked since."""
    coverage.unconfirmed_at, coverage.unconfirmed_owner = None, ""
    every = curve.points
    is_surprise = np.isin(found.doubts, (Doubt.OUT_OF_RANGE, Doubt.SPIKE)) & (every.weight > 0)
    for row in np.flatnonzero(is_surprise)[-1:].tolist():
        has_looked = (found.doubts == Doubt.NONE) & ~every.is_limit & ~every.is_survey
        point = LightCurvePoint.objects.filter(pk=curve.point_ids[row]).first()
        is_open = not (has_looked & (every.owner != every.owner[row]))[row:].any()
        if point and is_open and point.obs_mid > now - screening.WANTED_FOR:
            coverage.unconfirmed_at = min(point.obs_mid, now)
            coverage.unconfirmed_owner = owner_key(curve.site_of(row))


def _changes(
    curve: StoredCurve, found: Judgement, *, is_public: bool
) -> Iterator[tuple[Site, dict[UUID, tuple[str, str]]]]:
    verdicts = np.select(
        [found.doubts == Doubt.NONE, found.doubts == Doubt.CONTRADICTED],
        [Verdict.ACCEPTED.value, Verdict.CONTRADICTED.value],
        Verdict.UNCONFIRMED.value,
    )
    by_site = defaultdict(list)
    for row in np.flatnonzero(verdicts != np.array(curve.verdicts, str)).tolist():
        by_site[curve.site_of(row)].append(row)
    for site, rows in by_site.items():
        for start in range(0, len(rows), _ROWS_PER_TURN):
            yield (
                site,
                {
                    curve.point_ids[row]: (
                        str(verdicts[row]),
                        _reason(curve, found, row, is_public),
                    )
                    for row in rows[start : start + _ROWS_PER_TURN]
                },
            )


def _reason(curve: StoredCurve, found: Judgement, row: int, is_public: bool) -> str:
    match found.doubts[row]:
        case Doubt.CONTRADICTED | Doubt.OUTVOTED if not is_public:
            return "Another observer measured a very different magnitude at about that time."
        case Doubt.CONTRADICTED | Doubt.OUTVOTED:
            return _testimony(curve, row, int(found.witness[row]))
        case Doubt.OUT_OF_RANGE:
            band = curve.points.band_names[curve.points.band[row]]
            return screening.out_of_range(found.ranges[band])
        case Doubt.SPIKE:
            return "It is far from the site's own points just before and after it."
        case Doubt.APART:
            return "It is far from all that other observers saw in the days before and after."
        case Doubt.IN_OUTVOTED_RUN:
            return "Other observers disagree with the rest of this run."
        case Doubt.DOUBTED_SITE:
            return screening.DOUBTED_SITE
    return ""


def _testimony(curve: StoredCurve, row: int, witness: int) -> str:
    every = curve.points
    own, other = (
        f"{'fainter than ' * bool(every.is_limit[n])}{every.magnitudes[n]:.2f}"
        for n in (row, witness)
    )
    minutes = round(float(every.days[witness] - every.days[row]) * 1440)
    apart = f"{abs(minutes)} min" if abs(minutes) < 120 else f"{abs(minutes) / 60:.0f} h"
    when = f"{apart} {'later' if minutes > 0 else 'earlier'}" if minutes else "at the same time"
    return f"This point says {own}, but {curve.site_of(witness).name} measured {other} {when}."
