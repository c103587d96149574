"""What sites earn by how their points compare with other owners', and reports of disagreement."""

from collections.abc import Mapping
from uuid import UUID

from django.db import transaction
from django.db.models import F, Q, QuerySet, Sum

from observations_app.judging.trust import earned_trust
from observations_app.light_curves.points import lock_coverage, lock_standing
from observations_app.models.coverage import Coverage
from observations_app.models.standing import Agreement, Trust
from openastro.core.notices import raise_notice, resolve_notice
from sites_app.models.site import Site
from targets_app.models.target import Target

REPORTED_FROM_POINTS = 5

_COUNTS = ("measured", "agreed", "compared", "differed")
_SUMS = {f"all_{name}": Sum(name, default=0) for name in _COUNTS}
_FIELDS = (*_COUNTS, "differing_points", "refused_offset_mag")


def keep_agreements(target: Target, found: Mapping[UUID, Agreement]) -> None:
    """Store how each site did on this target, and draw the consequences for those that changed."""
    stored = {row.site_id: row for row in Agreement.objects.filter(target=target)}
    blank = Agreement()
    changed = [
        site_id
        for site_id in stored.keys() | found.keys()
        if _values(stored.get(site_id, blank)) != _values(found.get(site_id, blank))
    ]
    if not changed:
        return
    # In one order, so that two jobs on one curve cannot each hold a row that the other needs.
    rows = [found.get(site_id) or Agreement() for site_id in sorted(changed)]
    for site_id, row in zip(sorted(changed), rows, strict=True):
        row.site_id, row.target = site_id, target
    with transaction.atomic():
        Agreement.objects.bulk_create(
            rows, update_conflicts=True, update_fields=_FIELDS, unique_fields=["target", "site"]
        )
        for row in rows:
            if _is_worth_a_report(row) != _is_worth_a_report(stored.get(row.site_id, blank)):
                _report(row.site, target, row)
    for site in _misjudged(changed):
        _review_trust(site)


def judge_again(site: Site) -> None:
    """Mark every curve that the site is on, since its vote has changed."""
    target_ids = site.tallies.values_list("target_id", flat=True).distinct()
    stale = Coverage.objects.filter(pk__in=lock_coverage(target_ids))
    stale.update(offsets_stale=True, revision=F("revision") + 1)


def record_of(site: Site) -> dict[str, int]:
    sums = site.agreements.aggregate(**_SUMS)
    return dict(zip(_COUNTS, sums.values(), strict=True))


def _values(row: Agreement) -> list[float | None]:
    return [getattr(row, name) for name in _FIELDS]


def _misjudged(site_ids: list[UUID]) -> QuerySet[Site]:
    """Those whose record now earns another trust than they have."""
    records = Agreement.objects.filter(site__in=site_ids).values_list(
        "site", "site__standing__earned"
    )
    found = []
    for site_id, stored, *record in records.annotate(**_SUMS):
        trust = Trust.NEWCOMER if stored is None else Trust(stored)
        if earned_trust(trust, *record) != trust:
            found.append(site_id)
    return Site.objects.filter(pk__in=found)


@transaction.atomic
def _review_trust(site: Site) -> None:
    standing = lock_standing(site)
    earned = earned_trust(Trust(standing.earned), **record_of(site))
    if earned != standing.earned:
        standing.earned = earned
        standing.save()
        judge_again(site)


def _is_worth_a_report(row: Agreement) -> bool:
    return row.differing_points >= REPORTED_FROM_POINTS or row.refused_offset_mag is not None


def _report(site: Site, target: Target, row: Agreement) -> None:
    key = f"disagrees:{site.pk}"
    if _is_worth_a_report(row):
        how = (
            f"{row.differing_points:,} of its points of {target.name} disagree with other owners'."
            if row.refused_offset_mag is None
            else f"Its magnitudes of {target.name} are {abs(row.refused_offset_mag):.2f} mag from "
            "those of other sites, which is too much to correct."
        )
        raise_notice(
            key,
            f"{site.name} disagrees with other sites",
            f"{how} No other site was moved. The admin's Agreements list shows each target. "
            f"Site id: {site.pk}.",
        )
        return
    still = Q(differing_points__gte=REPORTED_FROM_POINTS) | Q(refused_offset_mag__isnull=False)
    if not site.agreements.filter(still).exists():
        resolve_notice(key)
