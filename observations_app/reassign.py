"""When two targets turn out to be one, their observations go to the one that lives on."""

from django.db import transaction

from observations_app import tallies
from observations_app.light_curves import points
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.models.standing import Agreement
from sites_app.models.site import Site
from targets_app.models.target import Target


@transaction.atomic
def move_observations(from_target: Target, to_target: Target) -> int:
    if not Coverage.objects.filter(target=from_target).exists():
        return 0
    both = Observation.objects.filter(target__in=[from_target, to_target])
    for site in Site.objects.filter(pk__in=both.values("site_id")).order_by("pk"):
        points.lock_standing(site)
    coverages = points.lock_coverage([from_target.pk, to_target.pk])
    moved = Observation.objects.filter(target=from_target).update(target=to_target)
    LightCurvePoint.objects.filter(target=from_target).update(target=to_target)
    tallies.recount({from_target.pk, to_target.pk})
    from_target.site_offsets.all().delete()
    from_target.known_ranges.all().delete()
    Agreement.objects.filter(target=from_target).delete()
    coverages[from_target.pk].delete()
    points.recount(coverages[to_target.pk])
    coverages[to_target.pk].save()
    return moved


def move_stragglers() -> None:
    """Catch observations that arrived while their target was being merged away."""
    for target in Target.objects.filter(merged_into__isnull=False, coverage__isnull=False):
        move_observations(target, target.survivor())
