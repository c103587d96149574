"""One ZTF or Rubin detection, in the survey's own field names, whoever relayed it."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from alerts_app.normalized import NormalizedAlert, PositionRank
from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.surveys.history import rubin_history, ztf_history
from openastro.sky.timescales import MJD_ZERO_JD

ZTF_BANDS = {"1": "g", "2": "r", "3": "i"}
ZTF_SIGNS = {"t": False, "1": False, "true": False, "f": True, "0": True, "-1": True, "false": True}
POSITION_ERROR_DEG = {"ztf": 0.0003, "rubin": 0.0001}
ASTEROID_RADIUS_ARCSEC = 5.0
AB_ZERO_POINT_NANOJANSKY = 31.4
# Fainter than either survey detects: what is left of a flux that is all but zero.
MIN_FLUX_NANOJANSKY = 1e-3
NO_POSITION = "The reply names the object but gives no position."


def survey_alert(source: str, object_id: str, ra_deg: float, dec_deg: float) -> NormalizedAlert:
    return NormalizedAlert(
        source=source,
        external_id=object_id,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        position_error_deg=POSITION_ERROR_DEG[source],
        position_rank=PositionRank.SURVEY,
    )


def ztf_alert(object_id: str, candidate: Row, earlier: Iterable[Any] = ()) -> NormalizedAlert:
    """`earlier` holds the object's other detections and limits, in the same field names."""
    position = fields.required_number(candidate, "ra"), fields.required_number(candidate, "dec")
    alert, earlier = survey_alert("ztf", object_id, *position), list(earlier)
    alert.history = partial(ztf_history, earlier, [candidate])
    jd = fields.required_number(candidate, "jd")
    alert.detection_id = fields.identifier(candidate.get("candid"))
    alert.detection_time = fields.from_mjd(jd - MJD_ZERO_JD)
    if first_jd := fields.number(candidate.get("jdstarthist")):
        alert.discovery_time = fields.from_mjd(first_jd - MJD_ZERO_JD)
    alert.magnitude = fields.magnitude(candidate["magpsf"])
    alert.magnitude_band = ZTF_BANDS.get(fields.identifier(candidate.get("fid")))
    alert.is_negative = _is_negative(candidate)
    # ALeRCE fills in 0.0 where a packet had no deep-learning score.
    scores = fields.number(candidate.get("drb")), fields.number(candidate.get("rb"))
    alert.real_bogus = scores[0] if scores[0] and scores[0] > 0 else scores[1]
    # "No asteroid nearby" is written as -999.
    distance = fields.number(candidate.get("ssdistnr"))
    alert.is_known_asteroid = distance is not None and 0 <= distance < ASTEROID_RADIUS_ARCSEC
    if alert.is_known_asteroid and (name := fields.label(candidate.get("ssnamenr"))):
        alert.notes = f"Asteroid {name}."
    same_band = [
        (row["jd"], fields.magnitude(row.get("magpsf")))
        for row in earlier
        if _is_earlier_positive(row, candidate.get("fid"), jd)
    ]
    _set_brightening(alert, same_band)
    return alert


def _is_negative(candidate: Row) -> bool:
    sign = str(candidate.get("isdiffpos", "t")).lower().removesuffix(".0")
    if sign not in ZTF_SIGNS:
        raise ValueError(f"isdiffpos is {sign!r}, which is neither positive nor negative")
    return ZTF_SIGNS[sign]


def _is_earlier_positive(row: Row, band: Any, jd: float) -> bool:
    # Upper limits have no candid, though Lasair gives them a magpsf.
    is_positive = ZTF_SIGNS.get(str(row.get("isdiffpos")).lower()) is False
    return bool(row.get("candid") and is_positive and row.get("fid") == band and row["jd"] < jd)


def flux_magnitude(flux_njy: Any) -> float | None:
    """The AB magnitude of a flux in nanojanskys. A negative flux has none."""
    flux = fields.number(flux_njy)
    if flux is None or flux < MIN_FLUX_NANOJANSKY:
        return None
    return AB_ZERO_POINT_NANOJANSKY - 2.5 * math.log10(flux)


def rubin_alert(source: Row, earlier: Iterable[Any] = ()) -> NormalizedAlert:
    """`source` is a diaSource; `earlier` holds the object's other ones."""
    asteroid_id = fields.identifier(source.get("ssObjectId"))
    # An asteroid has no diaObjectId, and its own ids are numbered apart from those.
    object_id = fields.identifier(source.get("diaObjectId")) or (asteroid_id and f"ss{asteroid_id}")
    if not object_id:
        raise ValueError("the alert has neither a diaObjectId nor an ssObjectId")
    position = fields.required_number(source, "ra"), fields.required_number(source, "dec")
    alert, earlier = survey_alert("rubin", object_id, *position), list(earlier)
    alert.history = partial(rubin_history, earlier, [source])
    mjd = fields.required_number(source, "midpointMjdTai")
    flux = fields.required_number(source, "psfFlux")
    alert.detection_id = fields.identifier(source.get("diaSourceId"))
    alert.detection_time = fields.from_mjd_tai(mjd)
    alert.magnitude = flux_magnitude(flux)
    alert.magnitude_band = fields.label(source.get("band")) or None
    alert.is_negative = flux < MIN_FLUX_NANOJANSKY or source.get("isNegative") is True
    alert.real_bogus = fields.number(source.get("reliability"))
    alert.is_known_asteroid = bool(asteroid_id)
    note_total(alert, flux_magnitude(source.get("scienceFlux")))
    before = [row for row in earlier if (row.get("midpointMjdTai") or mjd) < mjd]
    if before:
        alert.discovery_time = fields.from_mjd_tai(min(row["midpointMjdTai"] for row in before))
    same_band = [
        (row["midpointMjdTai"], flux_magnitude(row.get("psfFlux")))
        for row in before
        if row.get("band") == source.get("band")
    ]
    _set_brightening(alert, same_band)
    return alert


def note_total(alert: NormalizedAlert, total_mag: float | None) -> None:
    """The magnitude is that of the difference image; a telescope sees host and source together."""
    if total_mag is not None:
        add_note(alert, f"Total magnitude {total_mag:.3f}.")


def add_note(alert: NormalizedAlert, sentence: str) -> None:
    alert.notes = f"{alert.notes} {sentence}".lstrip()


def ztf_rows_compared(candidate: Row, earlier: Iterable[Row]) -> list[Row]:
    """The one earlier row that `ztf_alert` makes use of, if there is one."""
    same_band = [
        row
        for row in earlier
        if _is_earlier_positive(row, candidate.get("fid"), candidate["jd"])
        and fields.magnitude(row.get("magpsf")) is not None
    ]
    return sorted(same_band, key=lambda row: row["jd"])[-1:]


def rubin_rows_compared(source: Row, earlier: Iterable[Row]) -> list[Row]:
    """The earlier rows that `rubin_alert` makes use of: the first, and the last in its band."""
    mjd = source["midpointMjdTai"]
    before = [row for row in earlier if (row.get("midpointMjdTai") or mjd) < mjd]
    before.sort(key=lambda row: row["midpointMjdTai"])
    same_band = [
        row
        for row in before[1:]
        if row.get("band") == source.get("band") and flux_magnitude(row.get("psfFlux")) is not None
    ]
    return before[:1] + same_band[-1:]


def _set_brightening(alert: NormalizedAlert, history: list[tuple[float, float | None]]) -> None:
    measured = [(time, mag) for time, mag in history if mag is not None]
    if measured and alert.magnitude is not None and not alert.is_negative:
        alert.brightening_mag = max(measured)[1] - alert.magnitude


def unprefixed(row: Row, prefix: str) -> Row:
    start = len(prefix)
    return {key[start:]: value for key, value in row.items() if key.startswith(prefix)}
