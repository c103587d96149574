"""A file that a volunteer dropped in the browser: a frame, or a table of photometry."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from observations_app.files.space import DiskFullError
from observations_app.files.store import StorageDownError
from observations_app.frames.uploads import upload_frames
from observations_app.imports.photometry import (
    WITHDRAWN,
    ImportReport,
    RowOutcome,
    RowResult,
    import_photometry,
)
from observations_app.models.frame import Frame
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.formats import containers
from observations_app.pipeline.header.stated import Stated
from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES as MAX_TABLE_BYTES
from openastro.dashboard.charts.import_preview import PreviewChart, preview_chart
from openastro.dashboard.import_form import ImportForm
from sites_app.models.site import Site
from targets_app.models.target import Target

FRAME_STARTS = (b"SIMPLE", b"\x1f\x8b", b"BZh", b"XISF", b"II*\0", b"MM\0*")
# Pictures go to the frame reader too, whose refusal says what to send instead.
FRAME_SUFFIXES = (*containers.FRAME_SUFFIXES, ".zip", ".ser", ".jpg", ".jpeg", ".png")
MOST_REFUSALS_SHOWN = 50


@dataclass(frozen=True)
class Receipt:
    name: str
    frame: Frame | None = None
    is_repeat: bool = False
    report: ImportReport | None = None
    problem: str = ""
    form: ImportForm | None = None
    """Of a table that is not stored yet, which can be read again in another way."""

    @property
    def refusals(self) -> list[RowResult]:
        refused = [row for row in self._rows if row.outcome == RowOutcome.REFUSED]
        return refused[:MOST_REFUSALS_SHOWN]

    @property
    def targets(self) -> list[Target]:
        ids = {row.target_id for row in self._rows if row.target_id}
        return list(Target.objects.filter(pk__in=ids).order_by("name"))

    @property
    def chart(self) -> PreviewChart | None:
        return preview_chart(self._rows)

    @property
    def first_row(self) -> RowResult | None:
        return next((row for row in self._rows if row.target_id), None)

    @property
    def flags(self) -> list[tuple[str, int]]:
        return Counter(flag for row in self._rows for flag in row.quality_flags).most_common()

    @property
    def withdrawn(self) -> int:
        return sum(row.reason == WITHDRAWN for row in self._rows)

    @property
    def wants_choices(self) -> bool:
        is_unclear = not (self.first_row and self.first_row.filter_used)
        return is_unclear or bool(self.form and self.form.has_changed())

    @property
    def _rows(self) -> list[RowResult]:
        return self.report.rows if self.report else []


def receive(
    site: Site,
    file: Any,
    target: Target | None,
    now: datetime,
    form: ImportForm | None = None,
    *,
    preview: bool = False,
) -> Receipt:
    """As `receive_all`, for a file that is no zip or cube."""
    return receive_all(site, file, target, now, form, preview=preview)[0]


def receive_all(
    site: Site,
    file: Any,
    target: Target | None,
    now: datetime,
    form: ImportForm | None = None,
    *,
    preview: bool = False,
    folder: str = "",
) -> list[Receipt]:
    """A `preview` stores no table. A frame needs none, and is stored either way.

    Raises DiskFullError, for which the sender should wait.
    """
    if not _is_frame(file):
        return [_receive_table(site, file, target, now, form or ImportForm({}), preview=preview)]
    try:
        stated = Stated(f"{folder}/{file.name}" if folder else file.name)
        upload = upload_frames(site, file, now, target, stated=stated)
    except DiskFullError:
        raise
    except (FrameError, StorageDownError) as error:
        return [Receipt(file.name, problem=str(error))]
    return [
        *(Receipt(refusal.name, problem=str(refusal.error)) for refusal in upload.refused),
        *(Receipt(str(frame), frame, is_repeat=not is_new) for frame, is_new in upload.frames),
    ]


def _receive_table(
    site: Site, file: Any, target: Target | None, now: datetime, form: ImportForm, *, preview: bool
) -> Receipt:
    if not form.is_valid():
        causes = " ".join(f"{field.label}: {cause}" for field in form for cause in field.errors)
        return Receipt(file.name, problem=causes, form=form)
    try:
        report = import_photometry(
            site,
            file.read(MAX_TABLE_BYTES + 1),
            now,
            form.cleaned_data["star"] or target,
            dry_run=preview,
            file_name=file.name,
            hints=form.hints,
        )
    except TableError as error:
        return Receipt(file.name, problem=str(error), form=form)
    return Receipt(file.name, report=report, form=form if preview else None)


def _is_frame(file: Any) -> bool:
    start = file.read(8)
    file.seek(0)
    return bool(start.startswith(FRAME_STARTS) or file.name.lower().endswith(FRAME_SUFFIXES))
