"""A result as a file: its numbers and points, or a transit in the form that others collect."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from observations_app.exports.aavso import FILTER_CODES, OTHER_FILTER
from observations_app.exports.curve import ExportError
from observations_app.exports.light_curve import file_stem
from observations_app.models.result import Result, ResultKind
from observations_app.results.circulars import draft_circular
from observations_app.results.credits import observer_names, with_names
from observations_app.results.points import (
    Point,
    by_series,
    points_of,
    public_airmass,
    usual_exposure_sec,
)
from openastro.core.tables import csv_lines
from openastro.sky.arrays import Floats
from openastro.sky.timescales import DAY_S
from targets_app.models.ephemeris import Ephemeris

MAG_PER_LOG_FLUX = 2.5 / np.log(10)
POINT_COLUMNS = ("bjd_tdb", "obs_mid", "magnitude", "mag_error", "is_limit", "filter", "observer")


class Download(NamedTuple):
    name: str
    content_type: str
    text: str


def download(result: Result, form: str, series: int = 0) -> Download:
    """`series` counts a transit's parts from 0: other services take one in each file."""
    kind, suffix, write = FORMS[form]
    if kind not in (None, result.kind):
        raise ExportError(f"The format {form} is only for a result of the kind {kind}.")
    name = f"{file_stem(result.target)}-{result.kind}-{result.event_time:%Y%m%d}{suffix}"
    media = "text/csv" if suffix.endswith(".csv") else "text/plain"
    return Download(name.format(series + 1), f"{media}; charset=utf-8", write(result, series))


def _summary(result: Result, _: int) -> str:
    values = with_names(result, result.values)
    rows = [
        ("target", result.target.name),
        *((name, getattr(result, name)) for name in ("kind", "verdict", "event_time")),
        *((name, with_names(result, getattr(result, name))) for name in ("summary", "reason")),
        *((name, value) for name, value in values.items() if not isinstance(value, list | dict)),
        ("observers", "; ".join(observer_names(result))),
        *((name, getattr(result, name)) for name in ("review", "version", "fitted_at")),
    ]
    return "".join(csv_lines(("quantity", "value"), rows))


def _points(result: Result, _: int) -> str:
    if times := result.values.get("times"):
        header = ("mid_bjd_tdb", "error_days", "is_secondary", "source")
        return "".join(csv_lines(header, ([time[name] for name in header] for time in times)))
    names = {site.pk: site.name for site in result.sites.all()}
    rows = (
        (
            *(point.bjd_tdb, point.obs_mid, point.magnitude, point.mag_error, point.is_limit),
            *(point.band, point.survey or names.get(point.site_id)),
        )
        for point in points_of(result)
    )
    return "".join(csv_lines(POINT_COLUMNS, rows))


def _part(result: Result, series: int) -> list[Point]:
    names = [part["name"] for part in result.values.get("series", ())]
    if not 0 <= series < len(names):
        raise ExportError(f"This transit has {len(names)} series, counted from 0.")
    part = by_series(points_of(result)).get(names[series])
    if not part:
        raise ExportError("The points of this series have been withdrawn.")
    return part


def _fluxes(points: Sequence[Point]) -> tuple[Floats, Floats]:
    """Not detrended, since both services fit their own baseline."""
    magnitudes = np.array([point.magnitude for point in points])
    errors = np.array([point.mag_error or np.nan for point in points])
    scatter = np.std(np.diff(magnitudes)) / np.sqrt(2) if len(points) > 1 else 0.0
    flux = np.exp((np.median(magnitudes) - magnitudes) / MAG_PER_LOG_FLUX)
    return flux, flux * np.where(np.isnan(errors), scatter, errors) / MAG_PER_LOG_FLUX


def _exoclock(result: Result, series: int) -> str:
    """Three bare columns: the exposure's start in JD_UTC, the relative flux and its error."""
    points = _part(result, series)
    if not all(point.exposure_sec for point in points):
        raise ExportError(
            "ExoClock wants the start of each exposure, and these points state no exposure time. "
            "Import them again with it."
        )
    starts = [point.jd_utc - (point.exposure_sec or 0) / 2 / DAY_S for point in points]
    rows = zip(starts, *_fluxes(points), strict=True)
    return "".join(f"{start:.8f} {flux:.6f} {error:.6f}\n" for start, flux, error in rows)


def _aavso(result: Result, series: int) -> str:
    points = _part(result, series)
    first, values = points[0], result.values
    site = result.sites.filter(pk=first.site_id).first()
    ephemeris = Ephemeris.objects.filter(target=result.target).first()
    if site is None or first.survey or ephemeris is None:
        raise ExportError("The AAVSO's report is for a site's own series of a known planet.")
    if values.get("mid_bjd_tdb") is None:
        raise ExportError("The AAVSO's report needs a fitted transit, and none was detected.")
    is_joint = len(values["series"]) > 1
    header = {
        "TYPE": "EXOPLANET",
        "OBSCODE": site.observer_code,
        "SECONDARY_OBSCODES": "",
        "SOFTWARE": "OpenAstro",
        "DELIM": ",",
        "DATE_TYPE": "BJD_TDB",
        "OBSTYPE": "CCD",
        "STAR_NAME": _star_name(ephemeris.name),
        "EXOPLANET_NAME": ephemeris.name,
        "BINNING": "1x1",
        "EXPOSURE_TIME": f"{usual_exposure_sec(points):g}",
        "FILTER": FILTER_CODES.get(first.band, OTHER_FILTER),
        "NOTES": "The airmass is for the site's place rounded to 0.5 degrees."
        + " The results are of a fit together with other series." * is_joint,
        "DETREND_PARAMETERS": "AIRMASS",
        "MEASUREMENT_TYPE": "Rnflux",
        "PRIORS": f"Period={ephemeris.period_days} +/- {ephemeris.period_error_days}",
        "RESULTS": (
            f"Tc={values['mid_bjd_tdb']:.6f} +/- {values['mid_error_sec'] / DAY_S:.6f},"
            f"Rp/R*={values['radius_ratio']:.4f} +/- {values['radius_ratio_error']:.4f}"
        ),
    }
    lines = [f"#{key}={' '.join(value.split())}" for key, value in header.items()]
    rows = zip(points, *_fluxes(points), public_airmass(points, site, result.target), strict=True)
    lines.append("#DATE,DIFF,ERR,DETREND_1")
    lines += [f"{p.bjd_tdb:.7f},{flux:.6f},{error:.6f},{air:.4f}" for p, flux, error, air in rows]
    return "\n".join(lines) + "\n"


def _star_name(planet: str) -> str:
    """A planet's letter follows a space or a digit: WASP-12b, or HD 189733 b."""
    has_letter = len(planet) > 2 and planet[-1] in "bcdefghi" and not planet[-2].islower()
    return planet[:-1].strip() if has_letter else planet


CIRCULAR = "circular"
FORMS: dict[str, tuple[ResultKind | None, str, Callable[[Result, int], str]]] = {
    "csv": (None, ".csv", _summary),
    "points": (None, "-points.csv", _points),
    "exoclock": (ResultKind.TRANSIT, "-{}-exoclock.txt", _exoclock),
    "aavso": (ResultKind.TRANSIT, "-{}-aavso.txt", _aavso),
    CIRCULAR: (ResultKind.AFTERGLOW, "-circular.txt", lambda result, _: draft_circular(result)),
}
