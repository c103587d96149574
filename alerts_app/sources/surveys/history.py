"""Reads the measurements that packets and brokers' light curves hold. A bad row is passed over."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any

from alerts_app.sources import fields
from alerts_app.sources.base import ROW_ERRORS, Row
from observations_app.surveys.rows import SurveyRow, error_njy, flux_njy
from openastro.sky.timescales import MJD_ZERO_JD

_ZTF_BANDS = {1: "g", 2: "r", 3: "i"}
_RUBIN_BANDS = "ugrizy"
_NEGATIVE = ("f", "0", "-1", "-1.0", "false")
# ZTF dates an exposure by its start.
_ZTF_EXPOSURE_SEC = 30.0
# A reference source further off is another star.
_SAME_STAR_ARCSEC = 1.4
_BOGUS_BELOW = 0.3
_SANE_MAGS = (5.0, 40.0)


def ztf_history(*lists: Any) -> Iterator[SurveyRow]:
    """From candidates, limits and forced photometry, in the names of ZTF, Fink or ALeRCE."""
    return _readable(_ztf_row, lists)


def rubin_history(*lists: Any) -> Iterator[SurveyRow]:
    """From diaSources and diaForcedSources."""
    return _readable(_rubin_row, lists)


def _readable(read: Callable[[Row], SurveyRow | None], lists: Iterable[Any]) -> Iterator[SurveyRow]:
    for rows in lists:
        for row in rows if isinstance(rows, list | tuple) else ():
            with suppress(*ROW_ERRORS):
                if found := read(row):
                    yield found


def _ztf_row(row: Row) -> SurveyRow | None:
    if row.get("tag") == "badquality" or 0 < (fields.number(row.get("drb")) or 0) < _BOGUS_BELOW:
        return None
    mjd = fields.number(row.get("mjd")) or fields.required_number(row, "jd") - MJD_ZERO_JD
    half = timedelta(seconds=(fields.number(row.get("exptime")) or _ZTF_EXPOSURE_SEC) / 2)
    when = ("ZTF", _ZTF_BANDS[int(fields.required_number(row, "fid"))], fields.from_mjd(mjd) + half)
    if (measured := _ztf_difference(row)) is None:
        limit = _magnitude(row.get("diffmaglim"))
        return SurveyRow(*when, None, limit_mag=limit) if limit else None
    return SurveyRow(*when, *measured, reference_njy=_ztf_reference(row, measured[0]))


def _ztf_difference(row: Row) -> tuple[float, float | None] | None:
    if (noise := fields.number(row.get("forcediffimfluxunc"))) is not None:
        if noise <= 0:  # -99999 marks a failed measurement.
            return None
        njy_per_count = flux_njy(fields.required_number(row, "magzpsci"))
        return fields.required_number(row, "forcediffimflux") * njy_per_count, noise * njy_per_count
    magnitude = _magnitude(row.get("magpsf", row.get("mag")))
    # A limit has no sign, though Lasair gives it a magnitude.
    if magnitude is None or row.get("isdiffpos") is None:
        return None
    sign = -1 if str(row["isdiffpos"]).lower() in _NEGATIVE else 1
    error = fields.number(row.get("sigmapsf", row.get("e_mag")))
    return sign * flux_njy(magnitude), error_njy(magnitude, error) if error and error > 0 else None


def _ztf_reference(row: Row, difference_njy: float) -> float | None:
    apart_arcsec = fields.number(row.get("distnr"))
    if apart_arcsec is not None and apart_arcsec > _SAME_STAR_ARCSEC:
        return 0.0
    if apart_arcsec is not None and (reference := _magnitude(row.get("magnr"))):
        return flux_njy(reference)
    total = _magnitude(row.get("magpsf_corr"))
    return None if total is None else max(flux_njy(total) - difference_njy, 0.0)


def _magnitude(value: Any) -> float | None:
    """Brokers write -999, 0 and 100 for none."""
    number = fields.number(value)
    return number if number is not None and _SANE_MAGS[0] < number < _SANE_MAGS[1] else None


def _rubin_row(row: Row) -> SurveyRow | None:
    band, flux = row["band"], fields.required_number(row, "psfFlux")
    if band not in tuple(_RUBIN_BANDS) or row.get("psfFlux_flag") or row.get("timeWithdrawnMjdTai"):
        return None
    total = fields.number(row.get("scienceFlux"))
    reference = fields.number(row.get("templateFlux"))
    if reference is None and total is not None:
        reference = total - flux
    return SurveyRow(
        "Rubin",
        band,
        fields.from_mjd_tai(fields.required_number(row, "midpointMjdTai")),
        flux,
        fields.number(row.get("psfFluxErr")),
        reference_njy=None if reference is None else max(reference, 0.0),
    )
