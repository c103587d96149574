"""Runs the stages over a list of files, as the `photometry` command does."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from openastro.sky.timescales import bjd_tdb

from .catalogs.stars import Catalog
from .errors import CatalogUnavailableError, FrameError, NotFitsError, TooLargeError
from .flags import Flag
from .results import Hints, Measurement, Request
from .stages import Field, Frame, load_frame, measure_frame, solve_frame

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
)


@dataclass
class Report:
    """What became of one file. Whatever was learnt before a failure is kept."""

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

    def give_up(self, reason: str) -> None:
        self.reason, self.was_examined = reason, False

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "was_examined"}


def measure_files(
    names: Sequence[str], request: Request, catalog: Catalog, solve_field: str = ""
) -> Iterator[Report]:
    """The frames of each band form one series."""
    series_by_band: dict[str, dict[str, Any]] = {}
    hints = Hints((request.ra_deg, request.dec_deg))
    for name in names:
        report = Report(name)
        try:
            frame = load_frame(Path(name))
            _note_header(report, frame, request)
            field = solve_frame(frame, catalog, hints, solve_field=solve_field)
            _note_solution(report, field)
            series = series_by_band.get(frame.info.band, {} if len(names) > 1 else None)
            asked = replace(request, series=series, site=request.site or frame.info.site)
            measurement = measure_frame(frame, field, asked)
            series_by_band[frame.info.band] = measurement.series
            _note_measurement(report, measurement)
        except OSError as error:
            report.give_up(f"The file cannot be read: {error.strerror or error}.")
        except (NotFitsError, TooLargeError, CatalogUnavailableError) as error:
            report.give_up(str(error))
        except FrameError as error:
            report.reason = str(error)
            report.quality_flags += (error.flag,) if error.flag else ()
        except Exception as error:  # noqa: BLE001  One strange file must not cost the others.
            report.give_up(f"The pipeline failed on this frame: {type(error).__name__}: {error}.")
        yield report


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
