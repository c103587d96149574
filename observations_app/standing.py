"""A site's standing: its trust, the throttle after bad data, and which of its data is left out."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet

from observations_app import tallies
from observations_app.light_curves import points, screening
from observations_app.light_curves.points import lock_standing as lock_standing
from observations_app.light_curves.reputation import judge_again
from observations_app.models.frame import UNFINISHED, Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import HELD, Observation, Origin, Quality, Verdict
from observations_app.models.standing import Standing, Trust
from openastro.core.notices import raise_notice, resolve_notice
from sites_app.models.site import Site

BAD_RUN_LENGTH = 10

# What a coordinator cannot take back.
_LEFT_OUT = Q(withdrawn_at__isnull=False) | Q(verdict__in=HELD) | Q(stacked_in__isnull=False)


def has_standing(site: Site) -> bool:
    return bool(sites_with_standing([site.pk]))


def sites_with_standing(site_ids: Iterable[UUID]) -> set[UUID]:
    """Those that have earned it or were granted it, and are neither throttled nor excluded."""
    rows = Standing.objects.filter(site__in=site_ids, excluded_at=None, site__throttled_at=None)
    return {row.pk for row in rows if row.trust == Trust.ESTABLISHED}


@transaction.atomic
def decide_standing(site: Site, *, is_granted: bool | None) -> None:
    """Give the site standing or take it. With None, what it has earned counts again."""
    standing = lock_standing(site)
    standing.is_granted = is_granted
    standing.save()
    judge_again(site)


@transaction.atomic
def review_throttle(site: Site, now: datetime) -> None:
    """Throttle the site if its latest submissions were all bad."""
    scores = _latest_scores(site, lock_standing(site).throttle_cleared_at)
    if scores.count(Quality.BAD) < BAD_RUN_LENGTH:
        return
    if Site.objects.filter(pk=site.pk, throttled_at=None).update(throttled_at=now):
        raise_notice(
            _notice_key(site),
            f"{site.name} is throttled",
            f"Its last {BAD_RUN_LENGTH} submissions were bad, so its capability score is lowered "
            "and its new points are held. "
            f"Look at their flags, then clear the throttle in the admin. Site id: {site.pk}.",
        )


def _latest_scores(site: Site, since: datetime | None) -> list[int]:
    """Imports, aborted exposures and frames not yet judged say nothing about the site tonight."""
    sent = site.observations.filter(origin=Origin.API, incomplete=False)
    sent = sent.exclude(frame__state__in=UNFINISHED)
    frames = Frame.objects.filter(site=site, standalone=True).exclude(state__in=UNFINISHED)
    if since:
        sent, frames = sent.filter(submitted_at__gt=since), frames.filter(uploaded_at__gt=since)
    from_json = sent.order_by("-submitted_at", "-obs_mid").values_list(
        "submitted_at", "quality_score"
    )
    from_files = frames.order_by("-uploaded_at").values_list("uploaded_at", "quality_score")
    latest = [*from_json[:BAD_RUN_LENGTH], *from_files[:BAD_RUN_LENGTH]]
    latest.sort(key=lambda submission: submission[0], reverse=True)
    return [score for _, score in latest[:BAD_RUN_LENGTH]]


@transaction.atomic
def clear_throttle(site: Site, now: datetime) -> None:
    standing = lock_standing(site)
    standing.throttle_cleared_at = now
    standing.save()
    site.throttled_at = None
    Site.objects.filter(pk=site.pk).update(throttled_at=None)
    resolve_notice(_notice_key(site))
    held = site.observations.filter(verdict=Verdict.THROTTLED)
    ids = list(held.values_list("pk", flat=True))
    screening.release(held, standing, now)
    _settle_use(site.observations.filter(pk__in=ids), standing)


def exclude_site(site: Site, now: datetime) -> int:
    """Keep the site's data, past and future, out of light curves and coverage. Returns how much."""
    return _set_site_excluded(site, now)


def include_site(site: Site) -> int:
    """Take the site's data back, except what was excluded singly."""
    return _set_site_excluded(site, None)


@transaction.atomic
def _set_site_excluded(site: Site, since: datetime | None) -> int:
    standing = lock_standing(site)
    standing.excluded_at = since
    standing.save()
    return _settle_use(site.observations.all(), standing)


@transaction.atomic
def set_excluded(observations: QuerySet[Observation], *, excluded: bool) -> int:
    """Set single observations aside, or take them back. Nothing is deleted."""
    for site in Site.objects.filter(pk__in=observations.values("site_id")).order_by("pk"):
        lock_standing(site)
    # The selection may rest on the very fields that change.
    chosen = Observation.objects.filter(pk__in=list(observations.values_list("pk", flat=True)))
    chosen.update(excluded_singly=excluded)
    return _change_use(chosen if excluded else chosen.exclude(_LEFT_OUT), excluded=excluded)


@transaction.atomic
def set_withdrawn(site: Site, observations: QuerySet[Observation], since: datetime | None) -> int:
    """Withdraw the site's own among these, or with None restore them. Returns how many changed."""
    standing = lock_standing(site)
    changing = observations.filter(site=site, withdrawn_at__isnull=since is not None)
    rows = list(changing.values_list("pk", "target_id", "obs_mid"))
    chosen = Observation.objects.filter(pk__in=[pk for pk, _, _ in rows])
    chosen.update(withdrawn_at=since)
    moments = defaultdict(list)
    for _, target_id, obs_mid in rows:
        moments[target_id].append(obs_mid)
    for target_id, of_target in moments.items():
        tallies.recount_days(site.pk, target_id, of_target)
    _settle_use(chosen, standing)
    return len(rows)


@transaction.atomic
def set_stacked(site: Site, singles: list[Observation], stack: Observation | None) -> None:
    """Leave out exposures of one target whose light a stack now holds. None takes them back."""
    if singles:
        standing = lock_standing(site)
        chosen = Observation.objects.filter(pk__in=[single.pk for single in singles])
        chosen.update(stacked_in=stack)
        tallies.recount_days(site.pk, singles[0].target_id, [one.obs_mid for one in singles])
        _settle_use(chosen, standing)


def _settle_use(observations: QuerySet[Observation], standing: Standing) -> int:
    """Leave out those of a site's observations that have a cause for it, and use the rest."""
    if standing.excluded_at:
        return _change_use(observations, excluded=True)
    has_cause = _LEFT_OUT | Q(excluded_singly=True)
    left_out = _change_use(observations.filter(has_cause), excluded=True)
    return left_out + _change_use(observations.exclude(has_cause), excluded=False)


def _change_use(observations: QuerySet[Observation], *, excluded: bool) -> int:
    changing = observations.filter(excluded=not excluded).order_by()
    target_ids = list(changing.values_list("target_id", flat=True).distinct())
    LightCurvePoint.objects.filter(observation__in=changing).update(excluded=excluded)
    count = changing.update(excluded=excluded)
    for coverage in points.lock_coverage(target_ids).values():
        points.recount(coverage)
        coverage.save()
    return count


def _notice_key(site: Site) -> str:
    return f"throttled:{site.pk}"
