"""Turns the time of an imported record into UTC at the telescope."""

from datetime import datetime, timedelta

import erfa

from openastro.sky import timescales
from openastro.sky.coordinates import unit_vectors

from .records import Record


def mid_time_utc(record: Record, ra_deg: float, dec_deg: float) -> datetime:
    """The Earth's centre stands for the site, 21 ms away at most: below any report's precision."""
    if record.moment is not None:
        return record.moment
    assert record.jd is not None
    moment = timescales.from_jd_utc(record.jd)
    tt_minus_utc = timedelta(seconds=timescales.tai_minus_utc_s(moment) + timescales.TT_MINUS_TAI_S)
    match record.time_scale:
        case "JD_UTC":
            return moment
        case "BJD_TDB":
            return timescales.from_bjd_tdb(record.jd, ra_deg, dec_deg)
        case "BJD_UTC":
            return timescales.from_bjd_tdb(record.jd, ra_deg, dec_deg) + tt_minus_utc
        case "HJD_UTC":
            return _from_heliocentric(moment, ra_deg, dec_deg)
        case "HJD_TT":
            return _from_heliocentric(moment - tt_minus_utc, ra_deg, dec_deg)


def _from_heliocentric(at_sun: datetime, ra_deg: float, dec_deg: float) -> datetime:
    moment = at_sun
    for _ in range(2):
        earth, _, _ = erfa.ufunc.epv00(timescales.UNIX_EPOCH_JD, timescales.tt_days(moment))
        delay_days = float(earth["p"] @ unit_vectors(ra_deg, dec_deg)) / timescales.LIGHT_AU_PER_DAY
        moment = at_sun - timedelta(days=delay_days)
    return moment
