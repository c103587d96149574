"""A site's standing: the throttle after a run of bad data, and the exclusion of its data."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from observations_app.light_curves import points
from observations_app.models.frame import UNFINISHED, Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation, Origin, Quality
from observations_app.models.standing import Standing
from openastro.core.notices import raise_notice, resolve_notice
from openastro.core.rows import fetch_all, prepared
from sites_app.models.site import Site

BAD_RUN_LENGTH = 10

_ENSURE_STANDING = """
INSERT INTO observations_app_standing (site_id) VALUES (%s) ON CONFLICT DO NOTHING RETURNING 1
"""


def lock_standing(site: Site) -> Standing:
    """Whoever changes a site's observations takes this lock first, and any coverage after it."""
    prepared(_ENSURE_STANDING, [site.pk])
    return fetch_all(Standing, "site_id = %s FOR NO KEY UPDATE", [site.pk])[0]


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
            f"Its last {BAD_RUN_LENGTH} submissions were bad, so its capability score is lowered. "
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
    return _change_use(site.observations.filter(excluded_singly=False), excluded=since is not None)


@transaction.atomic
def set_excluded(observations: QuerySet[Observation], *, excluded: bool) -> int:
    """Set single observations aside, or take them back. Nothing is deleted."""
    for site in Site.objects.filter(pk__in=observations.values("site_id")).order_by("pk"):
        lock_standing(site)
    observations.update(excluded_singly=excluded)
    return _change_use(observations, excluded=excluded)


def _change_use(observations: QuerySet[Observation], *, excluded: bool) -> int:
    changing = observations.filter(excluded=not excluded).order_by()
    coverages = points.lock_coverage(changing.values_list("target_id", flat=True).distinct())
    LightCurvePoint.objects.filter(observation__in=changing).update(excluded=excluded)
    count = changing.update(excluded=excluded)
    for coverage in coverages.values():
        points.recount(coverage)
        coverage.save()
    return count


def _notice_key(site: Site) -> str:
    return f"throttled:{site.pk}"
