"""Turns the times of imported records into UTC at the telescope."""

from collections.abc import Sequence
from datetime import datetime

import erfa
import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import unit_vectors
from openastro.sky.series import Moments, tt_minus_utc_s
from openastro.sky.timescales import DAY_S, UNIX_EPOCH_JD, from_unix_seconds

from .records import Record, TimeScale


def mid_time_utc(record: Record, ra_deg: float, dec_deg: float) -> datetime:
    return mid_times_utc([record], unit_vectors([ra_deg], [dec_deg]))[0]


def mid_times_utc(records: Sequence[Record], directions: Floats) -> list[datetime]:
    """The Earth's centre stands for the site, 21 ms away at most: below any report's precision."""
    days = np.array([(record.jd or UNIX_EPOCH_JD) - UNIX_EPOCH_JD for record in records])
    scales = np.array([record.time_scale for record in records])
    unix_s = days * DAY_S
    for scale in {record.time_scale for record in records}:
        chosen = scales == scale
        unix_s[chosen] = _to_utc(unix_s[chosen], scale, directions[chosen])
    return [
        record.moment or from_unix_seconds(seconds)
        for record, seconds in zip(records, unix_s.tolist(), strict=True)
    ]


def _to_utc(stated_s: Floats, scale: TimeScale, directions: Floats) -> Floats:
    match scale:
        case "JD_UTC":
            return stated_s
        case "JD_TCB":
            _, tdb_days, _ = erfa.ufunc.tcbtdb(UNIX_EPOCH_JD, stated_s / DAY_S)
            return np.asarray(tdb_days * DAY_S - tt_minus_utc_s(stated_s))
        case "BJD_TDB":
            return _from_barycentric(stated_s, directions)
        case "BJD_UTC":
            return _from_barycentric(stated_s + tt_minus_utc_s(stated_s), directions)
        case "HJD_UTC":
            return _from_heliocentric(stated_s, directions)
        case "HJD_TT":
            return _from_heliocentric(stated_s - tt_minus_utc_s(stated_s), directions)


def _from_barycentric(bjd_s: Floats, directions: Floats) -> Floats:
    unix_s = bjd_s
    # The delay changes by a ten-thousandth of any step in time, so each pass gains four digits.
    for _ in range(2):
        unix_s = unix_s + bjd_s - Moments(unix_s).bjd_tdb_days(directions) * DAY_S
    return unix_s


def _from_heliocentric(at_sun_s: Floats, directions: Floats) -> Floats:
    unix_s = at_sun_s
    for _ in range(2):
        unix_s = at_sun_s - Moments(unix_s).heliocentric_delay_s(directions)
    return unix_s
