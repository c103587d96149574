"""A file that a volunteer dropped in the browser: a frame, or a table of photometry."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from observations_app.files.store import StorageDownError
from observations_app.frames.uploads import upload_frame
from observations_app.imports.photometry import (
    ImportReport,
    RowOutcome,
    RowResult,
    import_photometry,
)
from observations_app.models.frame import Frame
from observations_app.pipeline.errors import FrameError
from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES as MAX_TABLE_BYTES
from sites_app.models.site import Site
from targets_app.models.target import Target

FRAME_STARTS = (b"SIMPLE", b"\x1f\x8b")
# Pictures go to the frame reader too, whose refusal says what to send instead.
FRAME_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".xisf", ".ser"),
    *(".jpg", ".jpeg", ".png", ".tif", ".tiff", ".cr2", ".cr3", ".nef", ".arw", ".dng"),
)
MOST_REFUSALS_SHOWN = 50


@dataclass(frozen=True)
class Receipt:
    name: str
    frame: Frame | None = None
    is_repeat: bool = False
    report: ImportReport | None = None
    problem: str = ""

    @property
    def refusals(self) -> list[RowResult]:
        refused = [row for row in self._rows if row.outcome == RowOutcome.REFUSED]
        return refused[:MOST_REFUSALS_SHOWN]

    @property
    def targets(self) -> list[Target]:
        ids = {row.target_id for row in self._rows if row.target_id}
        return list(Target.objects.filter(pk__in=ids).order_by("name"))

    @property
    def _rows(self) -> list[RowResult]:
        return self.report.rows if self.report else []


def receive(site: Site, file: Any, target: Target | None, now: datetime) -> Receipt:
    try:
        if _is_frame(file):
            frame, is_new = upload_frame(site, file, now, target)
            return Receipt(file.name, frame, is_repeat=not is_new)
        data = file.read(MAX_TABLE_BYTES + 1)
        return Receipt(file.name, report=import_photometry(site, data, now, target))
    except (FrameError, TableError, StorageDownError) as error:
        return Receipt(file.name, problem=str(error))


def _is_frame(file: Any) -> bool:
    start = file.read(8)
    file.seek(0)
    return bool(start.startswith(FRAME_STARTS) or file.name.lower().endswith(FRAME_SUFFIXES))
