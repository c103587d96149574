"""Stores mid-times from the literature."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from django.db import transaction

from observations_app.imports.timings import read_timings
from observations_app.models.result import MAX_REFERENCE_LENGTH, TIMING_RANGES, PublishedTiming
from observations_app.results.staleness import ask_again
from openastro.analysis.ephemerides import Timing
from targets_app.models.ephemeris import Ephemeris
from targets_app.planets import name_key

MOST_NAMED = 5


class Receipt(NamedTuple):
    added: int
    known: int
    warnings: list[str]


@transaction.atomic
def import_timings(data: bytes, chosen: Ephemeris | None) -> Receipt:
    """Rows go to the planet that they name, or else to the chosen one. Raises ValueError."""
    table = read_timings(data)
    faults = [f"Row {row.line} was left out: {row.reason.rstrip('.')}." for row in table.refusals]
    by_key = defaultdict(list)
    for ephemeris in [chosen] if chosen else Ephemeris.objects.all():
        by_key[_planet_key(ephemeris.name)].append(ephemeris)
    rows: list[PublishedTiming] = []
    unknown = []
    for name, timings in table.by_planet.items():
        found = by_key[_planet_key(name)] if name else [chosen] if chosen else []
        if len(found) == 1:
            rows += _rows(found[0], timings, faults)
        else:
            unknown.append(name or "the rows that name none")
    warnings = [*table.notes, *faults[:MOST_NAMED]]
    if len(faults) > MOST_NAMED:
        warnings.append(f"So were {len(faults) - MOST_NAMED} more.")
    if unknown:
        names = ", ".join(unknown[:MOST_NAMED]) + " and others" * (len(unknown) > MOST_NAMED)
        why = "they are not the chosen planet" if chosen else "choose or add their ephemeris"
        warnings.append(f"No times were taken for {names}: {why}.")
    if not rows:
        raise ValueError(" ".join(["Nothing was imported.", *warnings]))
    before = PublishedTiming.objects.count()
    PublishedTiming.objects.bulk_create(rows, batch_size=1000, ignore_conflicts=True)
    added = PublishedTiming.objects.count() - before
    for target_id in sorted(filter(None, {row.ephemeris.target_id for row in rows})):
        ask_again(target_id)
    return Receipt(added, len(rows) - added, warnings)


def _planet_key(name: str) -> str:
    """Lists write WASP-12 b as WASP-12b, WASP-12 or WASP-012."""
    return re.sub(r"(?<!\d)0+(?=\d)|(?<=\d)b$|[-_]", "", name_key(name))


def _rows(
    ephemeris: Ephemeris, timings: Sequence[Timing], faults: list[str]
) -> list[PublishedTiming]:
    rows = []
    for timing in timings:
        if all(low <= getattr(timing, name) <= high for name, (low, high) in TIMING_RANGES.items()):
            rows.append(
                PublishedTiming(
                    ephemeris=ephemeris,
                    mid_bjd_tdb=timing.mid_bjd_tdb,
                    error_days=timing.error_days,
                    is_secondary=timing.secondary,
                    reference=timing.label[:MAX_REFERENCE_LENGTH],
                )
            )
        else:
            faults.append(f"{timing.mid_bjd_tdb} was left out: its date or error is out of range.")
    return rows
