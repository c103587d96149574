"""Completes a file's rows with what the user knows, and moves every time to mid-exposure."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

from observations_app import limits
from openastro.core.tables import TableError
from openastro.core.tables.cells import clean
from openastro.sky.timescales import DAY_S

from .records import Hints, ParsedFile, Record, Refusal, TimeStamp

MAX_COLUMNS_TEXT = 2000
EXPOSURES_TO_MIDDLE: dict[TimeStamp, float] = {"start": 0.5, "middle": 0.0, "end": -0.5}


def column_names(texts: Iterable[str]) -> tuple[str, ...]:
    """The names in "jd,flux,flux_err", in "jd flux flux_err" or in a JSON list."""
    text = ",".join(texts).strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    names = re.split("[,;\t]" if re.search("[,;\t]", text) else " +", text) if text else []
    return tuple(clean(name.strip("\"' ")) for name in names)


def apply_hints(parsed: ParsedFile, hints: Hints) -> ParsedFile:
    """A note says where a hint was not followed, or where one is missing."""
    low, high = limits.EXPOSURE_RANGE_SEC
    if hints.exposure_sec is not None and not low <= hints.exposure_sec <= high:
        raise TableError(f"The exposure must be above 0 and at most {high:g} seconds.")
    parsed.notes += _notes(parsed.records, hints)
    parsed.rows = [_completed(r, hints) if isinstance(r, Record) else r for r in parsed.rows]
    return parsed


def _completed(record: Record, hints: Hints) -> Record | Refusal:
    band = record.filter_used or hints.filter_used
    exposure_sec = record.exposure_sec or hints.exposure_sec
    stamp = hints.time_stamp or record.time_stamp
    if (band, exposure_sec) != (record.filter_used, record.exposure_sec):
        record = replace(record, filter_used=band, exposure_sec=exposure_sec)
    if stamp == record.time_stamp == "middle":
        return record
    if hints.time_stamp in ("start", "end") and not exposure_sec:
        return Refusal(record.line, f"a time of the exposure's {stamp} needs the exposure as well")
    shift_sec = EXPOSURES_TO_MIDDLE[stamp] * (exposure_sec or 0.0)
    moment = record.moment
    if moment and limits.EARLIEST_TIME < moment < limits.LATEST_TIME:
        moment += timedelta(seconds=shift_sec)
    jd = record.jd and record.jd + shift_sec / DAY_S
    seconds = None if record.seconds is None else record.seconds + shift_sec
    return replace(record, moment=moment, jd=jd, seconds=seconds, time_stamp="middle")


def _notes(records: list[Record], hints: Hints) -> list[str]:
    notes = []
    stamps = Counter(r.time_stamp for r in records if r.time_stamp != "middle")
    stated = next(iter(stamps), None)
    if stated and hints.time_stamp not in (None, stated):
        notes.append(
            f"The file gives the {stated} of each exposure, but its times were taken as the "
            f"{hints.time_stamp}, as you asked."
        )
    elif stated and not hints.exposure_sec and not all(r.exposure_sec for r in records):
        notes.append(
            f"Where no exposure is stated, its {stated} was taken as its middle. Give the "
            "exposure to correct that."
        )
    elif (stamp := hints.time_stamp or stated) in ("start", "end"):
        notes.append(f"Times are of each exposure's {stamp}, and were moved to its middle.")
    if not hints.filter_used and (count := sum(not r.filter_used for r in records)):
        which = "The file states" if count == len(records) else f"{count:,} of the rows state"
        notes.append(f"{which} no band. Give the filter, or the points join no band's curve.")
    kept = {
        "band": hints.filter_used and {r.filter_used for r in records} - {"", hints.filter_used},
        "exposure": hints.exposure_sec
        and {r.exposure_sec for r in records} - {None, hints.exposure_sec},
    }
    notes += [
        f"Where the file states another {name} than you gave, the file's was kept."
        for name, others in kept.items()
        if others
    ]
    return notes
