"""Imports a photometry file for a site. Sound rows are stored; each of the others gets a reason."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from operator import is_
from uuid import UUID

from django.db import transaction

from observations_app.imports.building import build_observations, storable
from observations_app.imports.known import adopt_known_ids
from observations_app.imports.reading import read_measurements
from observations_app.imports.records import NO_HINTS, Hints, ParsedFile, Refusal
from observations_app.instruments.registry import instrument_for
from observations_app.models.imported_file import MAX_NAME_LENGTH, ImportedFile
from observations_app.models.instrument import InstrumentSource
from observations_app.models.observation import Observation
from observations_app.recording import record as record_observations
from openastro.core.tables.cells import clean
from sites_app.models.site import Site
from targets_app.models.target import Target

MAX_OBSERVER_CODES = 100
WITHDRAWN = "you have withdrawn this row; restore it on the Data page"


class RowOutcome(StrEnum):
    IMPORTED = "imported"
    DUPLICATE = "duplicate"
    REFUSED = "refused"


@dataclass(unsafe_hash=True)  # Frozen, 10,000 of them would take 0.1 s longer to make.
class RowResult:
    line: int
    outcome: RowOutcome
    reason: str = ""
    obs_id: UUID | None = None
    target_id: UUID | None = None
    target_name: str = ""
    obs_mid: datetime | None = None
    bjd_tdb: float | None = None
    filter_used: str = ""
    magnitude: float | None = None
    mag_error: float | None = None
    is_limit: bool = False
    is_relative: bool = False
    quality_flags: tuple[str, ...] = ()
    exposure_sec: float | None = None
    airmass: float | None = None
    flux: float | None = None
    flux_error: float | None = None
    survey: str = ""


@dataclass(frozen=True)
class ImportReport:
    """In a dry run, "imported" counts the rows that would be."""

    format: str
    dry_run: bool
    notes: list[str]
    rows: list[RowResult]
    imported: int
    duplicates: int
    refused: int
    columns: dict[str, str] = field(default_factory=dict)
    import_id: UUID | None = None


def read_photometry(
    data: bytes, encoding: str | None = None, hints: Hints = NO_HINTS
) -> ParsedFile:
    """Read a file, refusing the rows that could not be stored."""
    parsed = read_measurements(data, replace(hints, encoding=encoding or hints.encoding))
    parsed.rows = list(map(storable, parsed.rows))
    return parsed


def import_photometry(
    site: Site,
    data: bytes,
    now: datetime,
    target: Target | None = None,
    *,
    dry_run: bool = False,
    encoding: str | None = None,
    file_name: str = "",
    hints: Hints = NO_HINTS,
) -> ImportReport:
    """`target` is for a file that names no star, or one star by a name that we do not know.

    Raises TableError if the file as a whole cannot be read.
    """
    parsed = read_photometry(data, encoding, hints)
    rows = build_observations(parsed, site, target, now)
    sound = [row for row in rows if isinstance(row, Observation)]
    adopt_known_ids(site, sound)
    source = ImportedFile(
        site=site,
        name=clean(file_name)[:MAX_NAME_LENGTH],
        sha256=hashlib.sha256(data).hexdigest(),
        format=parsed.format,
        notes=parsed.notes,
        imported_at=now,
    )
    holders = iter(_holders(sound) if dry_run else _store(source, sound, now))
    results = [
        RowResult(row.line, RowOutcome.REFUSED, row.reason)
        if isinstance(row, Refusal)
        else _result(read.line, row, next(holders))
        for read, row in zip(parsed.rows, rows, strict=True)
    ]
    counts = Counter(result.outcome for result in results)
    return ImportReport(
        parsed.format,
        dry_run,
        parsed.notes,
        results,
        imported=counts[RowOutcome.IMPORTED],
        duplicates=counts[RowOutcome.DUPLICATE],
        refused=counts[RowOutcome.REFUSED],
        columns=parsed.columns,
        import_id=source.pk if counts[RowOutcome.IMPORTED] and not dry_run else None,
    )


def _holders(observations: list[Observation]) -> list[Observation]:
    """For each, the row that would hold its id after storing: itself, if it is new."""
    rows = Observation.objects.in_bulk([observation.pk for observation in observations])
    return [rows.setdefault(observation.pk, observation) for observation in observations]


def _store(source: ImportedFile, rows: list[Observation], now: datetime) -> list[Observation]:
    for row in rows:
        row.imported_file_id = source.pk
    with transaction.atomic():
        source.save(force_insert=True)
        holders = record_observations(source.site, rows, now)
        if not any(map(is_, holders, rows)):
            source.delete()
    codes = sorted({row.observer_code for row in rows if not row.survey} - {""})
    for code in codes[:MAX_OBSERVER_CODES]:
        instrument_for(source.site, InstrumentSource.AAVSO, observer_code=code)
    return holders


def _result(line: int, row: Observation, holder: Observation) -> RowResult:
    supplied = row.supplied or {}
    return RowResult(
        line,
        RowOutcome.IMPORTED if holder is row else RowOutcome.DUPLICATE,
        WITHDRAWN if holder.withdrawn_at else "",
        obs_id=row.pk,
        target_id=row.target_id,
        target_name=row.target.name,
        obs_mid=row.obs_mid,
        bjd_tdb=row.bjd_tdb,
        filter_used=row.filter_used,
        magnitude=row.magnitude,
        mag_error=row.mag_error,
        is_limit=row.is_limit,
        is_relative=row.is_relative,
        quality_flags=tuple(row.quality_flags),
        exposure_sec=row.exposure_sec,
        airmass=supplied.get("airmass"),
        flux=supplied.get("flux"),
        flux_error=supplied.get("flux_error"),
        survey=row.survey,
    )
