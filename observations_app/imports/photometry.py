"""Imports a photometry file for a site. Sound rows are stored; each of the others gets a reason."""

import hashlib
from collections import Counter
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from uuid import UUID, uuid5

from django.db import transaction

from observations_app import limits
from observations_app.checks import assess
from observations_app.geometry import aim_at
from observations_app.imports import aavso
from observations_app.imports.known import adopt_known_ids
from observations_app.imports.plain import read_plain
from observations_app.imports.records import ParsedFile, Record, Refusal
from observations_app.imports.times import mid_time_utc
from observations_app.instruments.registry import instrument_for
from observations_app.models.imported_file import MAX_NAME_LENGTH, ImportedFile
from observations_app.models.instrument import InstrumentSource
from observations_app.models.observation import Observation, Origin, Quality
from observations_app.pipeline import PIPELINE_VERSION
from observations_app.recording import record as record_observations
from openastro.core.tables import CellError, TableError, decode_text
from openastro.core.tables.grids import is_workbook
from openastro.core.tables.reader import check_size
from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.names import name_key, targets_named

MAX_OBSERVER_CODES = 100


class RowOutcome(StrEnum):
    IMPORTED = "imported"
    DUPLICATE = "duplicate"
    REFUSED = "refused"


@dataclass(frozen=True)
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


def read_photometry(data: bytes, encoding: str | None = None) -> ParsedFile:
    check_size(data)
    if not is_workbook(data):
        decoded = decode_text(data, encoding)
        if aavso.report_type(decoded.text):
            parsed = aavso.read_report(decoded.text)
            parsed.notes += decoded.notes
            return parsed
    return read_plain(data, encoding)


def import_photometry(
    site: Site,
    data: bytes,
    now: datetime,
    target: Target | None = None,
    *,
    dry_run: bool = False,
    encoding: str | None = None,
    file_name: str = "",
) -> ImportReport:
    """`target` is for a file that names no star, or one star by a name that we do not know.

    Raises TableError if the file as a whole cannot be read.
    """
    parsed = read_photometry(data, encoding)
    finder = _TargetFinder([row for row in parsed.rows if isinstance(row, Record)], target)
    rows = [_observation(row, site, finder, now) for row in parsed.rows]
    sound = [row for row in rows if isinstance(row, Observation)]
    adopt_known_ids(site, sound)
    source = ImportedFile(
        site=site,
        name=file_name[:MAX_NAME_LENGTH],
        sha256=hashlib.sha256(data).hexdigest(),
        format=parsed.format,
        notes=parsed.notes,
        imported_at=now,
    )
    new = _unknown(sound) if dry_run else _store(source, sound, now)
    results = [
        _result(read.line, row, id(row) in new) for read, row in zip(parsed.rows, rows, strict=True)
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
    )


class _TargetFinder:
    def __init__(self, records: list[Record], given: Target | None) -> None:
        stars = {record.names for record in records if record.names}
        self._found = targets_named({name for names in stars for name in names})
        self._given = given.survivor() if given else None
        self._has_one_star = len({name_key(names[0]) for names in stars}) <= 1
        if records and not stars and not given:
            raise TableError("The file names no star. Choose the target, or add a name column.")

    def find(self, names: tuple[str, ...]) -> Target:
        bearers = next((found for n in names if (found := self._found.get(name_key(n)))), [])
        is_unclaimed = not bearers and (self._has_one_star or not names)
        if self._given and (self._given in bearers or is_unclaimed):
            return self._given
        if not names:
            raise CellError("the row names no star")
        if self._given:
            raise CellError(f"the row is of {names[0]!r}, not of {self._given.name!r}")
        if len(bearers) > 1:
            bearers = [target for target in bearers if target.active and not target.is_drill]
            if len(bearers) != 1:
                raise CellError(f"several targets are named {names[0]!r}; choose one of them")
        if not bearers:
            raise CellError(f"no target has the name or alias {names[0]!r}")
        return bearers[0]


def _observation(
    row: Record | Refusal, site: Site, finder: _TargetFinder, now: datetime
) -> Observation | Refusal:
    if isinstance(row, Refusal):
        return row
    try:
        _check_limits(row)
        observation = _build(row, site, finder.find(row.names), now)
    except CellError as error:
        return Refusal(row.line, str(error))
    assess(observation, now)
    if observation.obs_start > now and observation.quality_score == Quality.BAD:
        return Refusal(row.line, f"{observation.obs_mid:%Y-%m-%d %H:%M} UTC is in the future")
    return observation


def _check_limits(row: Record) -> None:
    numbers = {
        "magnitude": (row.brightness.magnitude, limits.MAGNITUDE_RANGE),
        "error": (row.brightness.mag_error or 0.0, limits.MAG_ERROR_RANGE),
        "exposure": (row.exposure_sec or 1.0, limits.EXPOSURE_RANGE_SEC),
    }
    for name, (value, (low, high)) in numbers.items():
        if not low <= value <= high:
            raise CellError(f"the {name} {value:g} is outside the range {low:g} to {high:g}")
    if row.moment and not limits.EARLIEST_TIME < row.moment < limits.LATEST_TIME:
        raise CellError(f"the year {row.moment.year} cannot be right")
    if len(row.filter_used) > limits.MAX_FILTER_LENGTH:
        raise CellError(f"the filter's name is over {limits.MAX_FILTER_LENGTH} characters")
    if len(row.observer_code) > limits.MAX_OBSERVER_CODE_LENGTH:
        raise CellError(f"the observer code is over {limits.MAX_OBSERVER_CODE_LENGTH} characters")


def _build(row: Record, site: Site, target: Target, now: datetime) -> Observation:
    mid = mid_time_utc(row, target.ra_deg, target.dec_deg)
    if target.is_moving:
        aim = aim_at(target, site, mid)
        mid = mid_time_utc(row, aim.ra_deg, aim.dec_deg)
    half = timedelta(seconds=(row.exposure_sec or 0.0) / 2)
    # The id comes from the file's own values, so that importing it again adds nothing.
    content = (target.pk, row.jd or mid.timestamp(), row.filter_used, row.brightness.magnitude)
    return Observation(
        obs_id=uuid5(site.pk, " ".join(map(str, (*content, row.observer_code.upper())))),
        site=site,
        target=target,
        origin=Origin.IMPORT,
        observer_code=row.observer_code.upper(),
        obs_start=mid - half,
        obs_mid=mid,
        obs_end=mid + half,
        exposure_sec=row.exposure_sec,
        filter_used=row.filter_used,
        submitted_at=now,
        processed_at=now,
        pipeline_version=PIPELINE_VERSION,
        **asdict(row.brightness),
    )


def _unknown(observations: list[Observation]) -> set[int]:
    """The `id` of each object that storing would add."""
    firsts = {observation.pk: observation for observation in reversed(observations)}
    known = set(Observation.objects.filter(pk__in=firsts).values_list("pk", flat=True))
    return {id(observation) for pk, observation in firsts.items() if pk not in known}


def _store(source: ImportedFile, observations: list[Observation], now: datetime) -> set[int]:
    site = source.site
    for observation in observations:
        observation.imported_file_id = source.pk
    with transaction.atomic():
        stored = record_observations(site, observations, now)
        if any(row is sent for sent, row in zip(observations, stored, strict=True)):
            source.save(force_insert=True)
    codes = sorted({observation.observer_code for observation in observations} - {""})
    for code in codes[:MAX_OBSERVER_CODES]:
        instrument_for(site, InstrumentSource.AAVSO, observer_code=code)
    return {id(sent) for sent, row in zip(observations, stored, strict=True) if row is sent}


def _result(line: int, row: Observation | Refusal, is_new: bool) -> RowResult:
    if isinstance(row, Refusal):
        return RowResult(line, RowOutcome.REFUSED, row.reason)
    return RowResult(
        line,
        RowOutcome.IMPORTED if is_new else RowOutcome.DUPLICATE,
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
    )
