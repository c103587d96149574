"""The fit of a table of chords."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from alerts_app.sources.occultations.files import read_event, split_events
from alerts_app.sources.occultations.values import PredictionError
from openastro.analysis.chords import Chord
from openastro.analysis.errors import NoFit
from openastro.analysis.limbs import fit_limb
from openastro.core.arguments import HEIGHT_M
from openastro.core.commands import read_input
from openastro.core.tables import CellError, Column, Row, TableError, read_table
from openastro.sky.angles import parse_latitude_deg, parse_longitude_deg
from openastro.sky.occultation import Occultation
from openastro.stack.fitting.jobs import Job, Options, Outcome, outcome

_SECONDS = (0.0, 3600.0)


def _edge_columns(edge: str, *others: str) -> tuple[Column, Column]:
    names = (edge, *others)
    errors = [f"{name}_{end}" for name in names for end in ("err_s", "error_sec", "error", "err")]
    times = [f"{name}{end}" for name in names for end in ("_utc", "_time", "")]
    return Column(edge, times, required=False), Column(f"{edge}_error", errors, bounds=_SECONDS)


COLUMNS = (
    Column("lat_deg", ("latitude", "lat", "latitude_deg"), required=True),
    Column("lon_deg", ("longitude", "lon", "long", "longitude_deg"), required=True),
    Column("height_m", ("height", "elevation", "elevation_m", "altitude_m"), bounds=HEIGHT_M),
    Column("chord", ("site", "observer", "station", "name")),
    Column("result", ("outcome",)),
    *_edge_columns("disappearance", "immersion", "d"),
    *_edge_columns("reappearance", "emersion", "r"),
    Column("start_utc", ("start", "start_time")),
    Column("end_utc", ("end", "end_time")),
    Column("clock_offset_s", ("clock_offset_sec", "clock_offset"), bounds=(-3600, 3600)),
)
MISSES = ("negative", "miss", "no", "-", "o-")


def limbs(paths: list[Path], options: Options) -> Iterator[Job]:
    chords, notes = [], []
    for path in paths:
        table = read_table(read_input(path), COLUMNS)
        notes += table.notes
        for row in table.rows:
            try:
                chord = _chord(row)
            except CellError as error:
                # A chord left out would change the outline without showing.
                raise TableError(f"Row {row.line}: {error}.") from None
            edges = bool(chord.disappearance) + bool(chord.reappearance)
            if edges == 2 or (edges == 0 and row.text("result").lower() in ("", *MISSES)):
                chords.append(chord)
            else:
                notes.append(
                    f"Row {row.line} is neither a whole chord nor a miss; it was not used."
                )
    yield Job(partial(_fit, chords, _events(options["prediction"])), notes=notes)


def _chord(row: Row) -> Chord:
    offset = timedelta(seconds=row.number("clock_offset_s") or 0.0)

    def moment(key: str) -> datetime | None:
        stated = row.moment(key)
        return stated + offset if stated else None

    with row.reading("lat_deg"):
        lat_deg = parse_latitude_deg(row.value("lat_deg") or "")
    with row.reading("lon_deg"):
        lon_deg = parse_longitude_deg(row.value("lon_deg") or "")
    return Chord(
        row.value("chord") or f"row {row.line}",
        (lat_deg, lon_deg, row.number("height_m", units=("m",)) or 0.0),
        moment("disappearance"),
        moment("reappearance"),
        row.number("disappearance_error"),
        row.number("reappearance_error"),
        moment("start_utc"),
        moment("end_utc"),
    )


def _events(path: Path) -> list[Occultation]:
    events = []
    try:
        for payload in split_events(read_input(path)):
            with suppress(PredictionError):
                events.append(read_event(payload))
    except PredictionError as error:
        raise TableError(f"{path}: {error}") from None
    if not events:
        raise TableError(f"{path} holds no prediction that can be read.")
    return events


def _fit(chords: list[Chord], events: list[Occultation]) -> Outcome:
    seen = next((chord.disappearance for chord in chords if chord.disappearance), None)
    if seen is None:
        raise NoFit("No row has both a disappearance and a reappearance.")
    event = min(events, key=lambda event: abs(event.shadow.t0 - seen))
    values, plot = outcome(fit_limb(chords, event.shadow, event.ra_deg, event.dec_deg))
    return values | {"event": event.name}, plot
