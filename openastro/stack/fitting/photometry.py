"""Reads photometry files into the curves that fits take."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from observations_app.imports.hints import column_names
from observations_app.imports.reading import read_measurements
from observations_app.imports.records import Hints, Record, Refusal
from observations_app.imports.times import mid_times_utc
from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit
from openastro.core.commands import read_input
from openastro.core.tables import TableError
from openastro.sky.arrays import Floats
from openastro.sky.bands import band_of
from openastro.sky.coordinates import unit_vectors
from openastro.sky.series import Moments, tt_minus_utc_s
from openastro.sky.timescales import DAY_S, UNIX_EPOCH_JD
from openastro.stack.fitting.jobs import Options, refusal_notes

MAX_ROWS = 200_000


@dataclass(frozen=True)
class Star:
    """The rows of one object that their file does not doubt. It has no name if it is alone."""

    name: str
    records: list[Record]
    notes: list[str]

    @property
    def detections(self) -> list[Record]:
        return [record for record in self.records if not record.brightness.is_limit]


def read_stars(paths: Sequence[Path], options: Options) -> list[Star]:
    hints = Hints(
        exposure_sec=options["exposure_sec"],
        time_stamp=options["time_stamp"],
        columns=column_names([options["columns"] or ""]),
    )
    records, notes = [], []
    for path in paths:
        parsed = read_measurements(read_input(path), hints, MAX_ROWS)
        refusals = [row for row in parsed.rows if isinstance(row, Refusal)]
        if not parsed.records:
            raise TableError(" ".join(["No row could be read.", *refusal_notes(refusals)]))
        # What an import says of bands and spare columns is about storing points.
        notes += [n for n in parsed.notes if "no band" not in n and "were not used:" not in n]
        notes += refusal_notes(refusals)
        # Each file has its own zero point.
        records += [
            replace(record, observer_code=f"{_observer(record)} {path.name}".strip())
            if len(paths) > 1
            else record
            for record in parsed.records
        ]
    objects = _grouped(
        records, lambda r: "" if len(paths) > 1 else r.object_id or "".join(r.names[:1])
    )
    return [
        _star(str(name) if len(objects) > 1 else "", its, options["band"], notes)
        for name, its in objects.items()
    ]


def _star(name: str, records: list[Record], band: str | None, notes: list[str]) -> Star:
    if band:
        exact = [record for record in records if record.filter_used == band]
        records = exact or [r for r in records if band_of(r.filter_used) == band_of(band)]
        notes = notes if records else [*notes, f"No row is in the band {band}."]
    trusted = [record for record in records if not record.flags]
    if flagged := len(records) - len(trusted):
        notes = [*notes, f"Rows that the file marks as doubtful were left out: {flagged}."]
    return Star(name, trusted, list(notes))


def julian_dates(records: Sequence[Record]) -> Floats:
    """As the file gives them, on whatever scale."""
    if any(record.julian_date is None for record in records):
        raise NoFit("This fit needs dates, and the file gives only seconds since a trigger.")
    return np.array([record.julian_date for record in records], dtype=float)


def barycentric_dates(records: Sequence[Record], options: Options) -> Floats | None:
    """BJD_TDB, or None if that needs the star's place and nothing gives it."""
    dates = julian_dates(records)
    scales = np.array([record.time_scale for record in records])
    if (scales == "BJD_TDB").all():
        return dates
    stated = next((record.position_deg for record in records if record.position_deg), None)
    position = (
        stated if None in (options["ra"], options["dec"]) else (options["ra"], options["dec"])
    )
    if position:
        direction = unit_vectors(*position)
        moments = mid_times_utc(records, np.tile(direction, (len(records), 1)))
        return Moments(np.array([moment.timestamp() for moment in moments])).bjd_tdb(direction)
    if (scales == "JD_UTC").any() or (scales == "JD_TCB").any():
        return None
    # The Sun is within 5 light seconds of the barycentre.
    behind_s = tt_minus_utc_s((dates - UNIX_EPOCH_JD) * DAY_S)
    return np.asarray(dates + np.char.endswith(scales, "UTC") * behind_s / DAY_S)


def curves_of(records: Sequence[Record], times: Floats, by_observer: bool = True) -> list[Curve]:
    """One for each band, and unless told otherwise for each observer."""

    def key(index: int) -> tuple[str, str, bool]:
        record = records[index]
        observer = _observer(record) if by_observer else ""
        return observer, band_of(record.filter_used), record.brightness.flux is None

    groups: dict[tuple[str, str, bool], list[int]] = defaultdict(list)
    for index in range(len(records)):
        groups[key(index)].append(index)
    return [
        _curve([records[index] for index in its], times[its], f"{observer} {band}".strip())
        for (observer, band, _), its in groups.items()
    ]


def _observer(record: Record) -> str:
    return record.observer_code or record.site or record.survey


def _grouped(
    records: list[Record], key: Callable[[Record], Hashable]
) -> dict[Hashable, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def _curve(records: list[Record], times: Floats, label: str) -> Curve:
    lights = [record.brightness for record in records]
    in_magnitudes = lights[0].flux is None
    pairs = [
        (b.magnitude, b.mag_error) if in_magnitudes else (b.flux, b.flux_error) for b in lights
    ]
    values, errors = np.array(pairs, dtype=float).T
    trends = np.array([(record.airmass, *record.trends) for record in records], dtype=float).T
    return Curve(
        times,
        values,
        errors if (errors > 0).any() else None,
        label,
        in_magnitudes,
        [trend for trend in trends if np.isfinite(trend).all()],
        float(np.median([record.exposure_sec or 0.0 for record in records])),
    )
