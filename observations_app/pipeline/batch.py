"""Runs the stages over a list of files, as the `photometry` command does."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from openastro.sky.timescales import bjd_tdb

from .calibration.library import Library
from .catalogs.stars import Catalog
from .errors import CatalogUnavailableError, FrameError, NotFitsError, TooLargeError
from .flags import Flag
from .formats.containers import Part, spread
from .header.stated import Stated
from .results import FrameInfo, Hints, Measurement, Method, Request
from .stages import (
    Field,
    Frame,
    Solved,
    load_frame,
    measure_frame,
    settle_series,
    solve_frame,
    stack_frames,
)

ROUNDED_FIELDS = (
    "zero_point",
    "magnitude",
    "mag_error",
    "zero_point_error",
    "zero_point_scatter",
    "colour_term",
    "limiting_mag",
    "fwhm_arcsec",
    "aperture_radius_px",
    "scatter_error",
)
NO_REFERENCE = (
    "No reference was subtracted: none of this band shows the target's place and its stars."
)
LEFT_OUT = "It repeats another exposure, or lacks the target or the others' stars."


@dataclass
class Report:
    """What became of one file or stack. Whatever was learnt before a failure is kept."""

    file: str
    solved: bool = False
    reason: str | None = None
    center_ra_deg: float | None = None
    center_dec_deg: float | None = None
    obs_mid: str | None = None
    bjd_tdb: float | None = None
    zero_point: float | None = None
    magnitude: float | None = None
    mag_error: float | None = None
    is_limit: bool = False
    quality_flags: tuple[Flag, ...] = ()
    notes: tuple[str, ...] = ()
    band: str | None = None
    exposure_sec: float | None = None
    scale_arcsec: float | None = None
    rotation_deg: float | None = None
    matched_stars: int | None = None
    measured_ra_deg: float | None = None
    measured_dec_deg: float | None = None
    zero_point_error: float | None = None
    zero_point_scatter: float | None = None
    colour_term: float | None = None
    limiting_mag: float | None = None
    fwhm_arcsec: float | None = None
    aperture_radius_px: float | None = None
    comparison_star_count: int | None = None
    catalog: str | None = None
    # False when the file or the catalog could not be read, so that the frame was never judged.
    was_examined: bool = True
    scatter_error: float | None = None
    method: str | None = None
    applied: tuple[str, ...] = ()
    frames: int = 1
    files: tuple[str, ...] = ()
    check_star: str | None = None
    check_mag: float | None = None
    check_catalog_mag: float | None = None
    remarks: tuple[str, ...] = ()

    def give_up(self, reason: str) -> None:
        self.reason, self.was_examined = reason, False

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "was_examined"}


@dataclass(frozen=True)
class Options:
    """How frames are prepared before they are measured."""

    stack: int = 1
    references: Sequence[str] = ()
    library: Library | None = None
    utc_offset_hours: float | None = None


def measure_files(
    names: Sequence[str],
    request: Request,
    catalog: Catalog,
    solve_field: str = "",
    options: Options | None = None,
) -> Iterator[Report]:
    """The frames of each band form one series, which is settled once all are measured.

    Raises FrameError if a reference cannot be used. A moving target that has no `obs_mid` is at
    its position in the middle of the earliest frame.
    """
    options = options or Options()
    run = _Run(request, catalog, solve_field, options)
    reports: list[Report] = []
    measured: list[tuple[Report, Measurement]] = []
    with tempfile.TemporaryDirectory(prefix="openastro-frames-") as folder:
        groups = run.groups(_parts(names, Path(folder)))
        run.prepare_references(_parts(options.references, Path(folder)))
        for group in groups:
            reports.append(report := Report(group[0].name))
            with _noting_failure(report):
                measured.append((report, run.measure(group, report)))
    settled = settle_series([found.record for _, found in measured])
    for (report, _), found in zip(measured, settled, strict=True):
        _note_measurement(report, found)
    yield from reports


def _parts(names: Sequence[str], folder: Path) -> list[Part]:
    """Open folders, zips and cubes. A plain file keeps its name as it was typed."""
    return [
        replace(part, name=name) if part.name == str(Path(name)) else part
        for name in names
        for part in spread([Path(name)], folder)
    ]


def _consecutive(parts: list[Part], infos: list[FrameInfo | None], size: int) -> list[list[Part]]:
    """Group each band's frames in order of time. A file that is no light frame stays alone."""
    alone: list[Part] = []
    by_band: dict[str, list[Part]] = defaultdict(list)
    pairs = dict(zip(parts, infos, strict=True))
    for part in sorted(pairs, key=lambda part: (_timestamp(pairs[part]), part.name)):
        info = pairs[part]
        (by_band[info.band] if info and info.frame_type == "light" else alone).append(part)
    runs = [band[at : at + size] for band in by_band.values() for at in range(0, len(band), size)]
    return runs + [[part] for part in alone]


def _timestamp(info: FrameInfo | None) -> float:
    return info.mid.timestamp() if info and info.mid else math.inf


@contextmanager
def _noting_failure(report: Report) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        report.give_up(f"The file cannot be read: {error.strerror or error}.")
    except (NotFitsError, TooLargeError, CatalogUnavailableError) as error:
        report.give_up(str(error))
    except FrameError as error:
        report.reason = str(error)
        report.quality_flags += (error.flag,) if error.flag else ()
    except Exception as error:  # noqa: BLE001  One strange file must not cost the others.
        report.give_up(f"The pipeline failed on this frame: {type(error).__name__}: {error}.")


class _Run:
    def __init__(self, request: Request, catalog: Catalog, solver: str, options: Options) -> None:
        self._request, self._options = request, options
        self._catalog, self._solver = catalog, solver
        self._references: dict[str, Solved] = {}
        self._reference_paths: set[Path] = set()

    def groups(self, parts: list[Part]) -> list[list[Part]]:
        """Return the frames of each line. This also fixes when a mover is at its position."""
        request, size = self._request, self._options.stack
        infos = self._infos(parts) if size > 1 or request.motion_arcsec_per_hour else []
        if request.motion_arcsec_per_hour and not request.obs_mid:
            first = min(infos, key=_timestamp, default=None)
            self._request = replace(request, obs_mid=first.mid if first else None)
        return _consecutive(parts, infos, size) if size > 1 else [[part] for part in parts]

    def prepare_references(self, parts: list[Part]) -> None:
        self._reference_paths = {part.path.resolve() for part in parts}
        still = replace(self._request, motion_arcsec_per_hour=None)
        for group in _consecutive(parts, self._infos(parts), len(parts)):
            report = Report(group[0].name)
            with _noting_failure(report):
                frame, field = self._solved(group, report, still)
                self._references[frame.info.band] = frame, field
            if report.reason:
                raise FrameError(f"The reference {report.file} cannot be used. {report.reason}")

    def measure(self, parts: list[Part], report: Report) -> Measurement:
        if any(part.path.resolve() in self._reference_paths for part in parts):
            raise FrameError("A frame cannot be its own reference. Give it only once.")
        frame, field = self._solved(parts, report, self._request)
        asked = self._request.moved_to(frame.info.mid)
        asked = replace(asked, series=None, site=asked.site or frame.info.site)
        found = measure_frame(frame, field, asked, None, self._references.get(frame.info.band))
        is_unused = found.method != Method.DIFFERENCE and Flag.SATURATED not in found.flags
        if self._references and is_unused:
            report.remarks += (NO_REFERENCE,)
        return found

    def _infos(self, parts: list[Part]) -> list[FrameInfo | None]:
        """None for a file that cannot be read. Why is reported when its turn comes."""
        infos: list[FrameInfo | None] = [None] * len(parts)
        for index, part in enumerate(parts):
            with _noting_failure(Report(part.name)):
                infos[index] = self._load(part).info
        return infos

    def _load(self, part: Part) -> Frame:
        if part.problem:
            raise NotFitsError(part.problem)
        stated = Stated(part.name, utc_offset_hours=self._options.utc_offset_hours)
        return load_frame(part.path, stated=stated)

    def _solved(self, parts: list[Part], report: Report, request: Request) -> Solved:
        if len(parts) == 1:
            return self._solve(parts[0], report)
        each = [Report(part.name) for part in parts]
        try:
            frame, field = stack_frames(self._solve_all(parts, each), request)
        except FrameError:
            # The frames' own reason says more than that nothing was left to stack.
            if all(one.reason for one in each):
                report.was_examined = all(one.was_examined for one in each)
                raise FrameError(each[0].reason or "", Flag.UNSOLVED) from None
            raise
        solved = [one for one in each if not one.reason]
        report.files = tuple(solved[i].file for i in (frame.stack.members if frame.stack else ()))
        report.remarks += tuple(dict.fromkeys(remark for one in each for remark in one.remarks))
        report.remarks += tuple(
            f"{one.file} was left out. {one.reason or LEFT_OUT}"
            for one in each
            if one.file not in report.files
        )
        _note_header(report, frame, request.moved_to(frame.info.mid))
        _note_solution(report, field)
        return frame, field

    def _solve_all(self, parts: list[Part], reports: list[Report]) -> Iterator[Solved]:
        for part, report in zip(parts, reports, strict=True):
            solved = None
            with _noting_failure(report):
                solved = self._solve(part, report)
            if solved:
                yield solved

    def _solve(self, part: Part, report: Report) -> Solved:
        frame = self._load(part)
        asked = self._request.moved_to(frame.info.mid)
        report.files = (part.name,)
        _note_header(report, frame, asked)
        if self._options.library:
            corrected = self._options.library.correct(frame)
            frame, report.remarks = corrected.frame, (corrected.note,) if corrected.note else ()
        hints = Hints((asked.ra_deg, asked.dec_deg))
        field = solve_frame(frame, self._catalog, hints, solve_field=self._solver)
        _note_solution(report, field)
        return frame, field


def _note_header(report: Report, frame: Frame, request: Request) -> None:
    info = frame.info
    report.band, report.exposure_sec = info.band, info.exposure_s
    if info.time_doubt:
        report.quality_flags, report.notes = (Flag.TIMESTAMP_SUSPECT,), (info.time_doubt,)
    if info.mid:
        report.obs_mid = info.mid.isoformat().replace("+00:00", "Z")
        report.bjd_tdb = bjd_tdb(
            info.mid, request.ra_deg, request.dec_deg, request.site or info.site
        )


def _note_solution(report: Report, field: Field) -> None:
    report.solved = True
    report.center_ra_deg = round(field.center_ra_deg, 7) % 360
    report.center_dec_deg = round(field.center_dec_deg, 7)
    report.scale_arcsec = round(field.scale_arcsec, 5)
    report.rotation_deg = round(field.rotation_deg, 3)
    report.matched_stars = field.matched


def _note_measurement(report: Report, found: Measurement) -> None:
    for name in ROUNDED_FIELDS:
        value = getattr(found, name)
        setattr(report, name, None if value is None else round(value, 5))
    report.is_limit, report.band, report.catalog = found.is_limit, found.band, found.catalog_name
    report.quality_flags, report.notes = found.flags, found.notes
    report.measured_ra_deg, report.measured_dec_deg = found.ra_deg, found.dec_deg
    report.comparison_star_count = len(found.comparison_stars)
    report.method, report.frames, report.applied = found.method, found.frames, found.applied
    if check := found.check_star:
        report.check_star, report.check_mag = check.catalog_id, check.magnitude
        report.check_catalog_mag = check.mag_catalog
