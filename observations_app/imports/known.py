"""Recognises imported rows that the site has sent before in another form."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter
from uuid import UUID, uuid5

from django.db.models import Exists, OuterRef, Q

from observations_app.light_curves.bands import curve_band
from observations_app.models.observation import Observation, Quality
from sites_app.models.site import Site

# What rounding does to a Julian date with five decimals, and to a magnitude with three.
SAME_TIME = timedelta(seconds=0.5)
SAME_MAGNITUDE = 0.00051

_MID = attrgetter("obs_mid")


def adopt_known_ids(site: Site, rows: Sequence[Observation]) -> None:
    """Give a row the id of the stored observation that it repeats, so that it is not added."""
    withdrawn_files = _withdrawn_files(site)
    _renew_withdrawn_ids(rows, withdrawn_files)
    groups: dict[tuple[UUID, str], list[Observation]] = defaultdict(list)
    for row in rows:
        groups[row.target_id, row.survey].append(row)
    for group in groups.values():
        if not (stored := _stored_around(site, group, withdrawn_files)):
            continue
        # One stored observation stands for one row: in a fast series, its neighbours are alike.
        taken = {row.pk for row in group} & {known.pk for known in stored}
        adopted = {pk: pk for pk in taken}
        for row in group:
            if row.pk not in adopted:
                first = bisect_left(stored, row.obs_mid - SAME_TIME, key=_MID)
                near = stored[first : bisect_right(stored, row.obs_mid + SAME_TIME, key=_MID)]
                twins = (known.pk for known in near if known.pk not in taken and _alike(row, known))
                adopted[row.pk] = next(twins, row.pk)
                taken.add(adopted[row.pk])
            row.pk = adopted[row.pk]


def _withdrawn_files(site: Site) -> list[UUID]:
    in_use = Observation.objects.filter(imported_file=OuterRef("pk"), withdrawn_at=None)
    return list(site.imported_files.filter(~Exists(in_use)).values_list("pk", flat=True))


def _renew_withdrawn_ids(rows: Sequence[Observation], withdrawn_files: list[UUID]) -> None:
    """A corrected file replaces a withdrawn one whole. A row withdrawn singly stays so."""
    gone = Observation.objects.filter(imported_file__in=withdrawn_files)
    spent = set(gone.values_list("pk", flat=True))
    for row in rows if spent else ():
        while row.pk in spent:
            row.pk = uuid5(row.pk, "again")


def _stored_around(
    site: Site, rows: Sequence[Observation], withdrawn_files: list[UUID]
) -> list[Observation]:
    span = min(map(_MID, rows)) - SAME_TIME, max(map(_MID, rows)) + SAME_TIME
    whose = Q(site=site)
    if rows[0].survey:  # It was measured only once, however many sites bring the survey's file.
        whose |= Q(survey=rows[0].survey, excluded=False)
    stored = Observation.objects.filter(whose, target=rows[0].target, obs_mid__range=span)
    stored = stored.exclude(magnitude=None).exclude(quality_score=Quality.BAD)
    stored = stored.exclude(imported_file__in=withdrawn_files)
    compared = ("obs_mid", "filter_used", "magnitude", "is_limit", "observer_code")
    return list(stored.only("site", *compared).order_by("obs_mid"))


def _alike(row: Observation, known: Observation) -> bool:
    return (
        abs((row.magnitude or 0.0) - (known.magnitude or 0.0)) <= SAME_MAGNITUDE
        and row.is_limit == known.is_limit
        and curve_band(row.filter_used) == curve_band(known.filter_used)
        and len({row.observer_code, known.observer_code} - {""}) <= 1
    )
