"""What the three surveys share: polling a season's table, and an event as an alert."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from alerts_app.normalized import (
    AlertType,
    ClassRank,
    LensFit,
    NormalizedAlert,
    PositionRank,
)
from alerts_app.sources import fields
from alerts_app.sources.base import Batch, Poll, Source
from alerts_app.sources.paging import digest
from alerts_app.sources.parsed import Tally
from alerts_app.sources.whole_lists import Entry, is_blank, read_list
from openastro.core.http import Service, fetch
from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.timescales import (
    DAY_S,
    MJD_ZERO_JD,
    TT_MINUS_TAI_S,
    from_bjd_tdb,
    tai_minus_utc_s,
)

POSITION_ERROR_DEG = 0.0001
# The bulge is behind the Sun at the turn of the year, and the new table appears by April.
LAST_MONTH_BETWEEN_SEASONS = 3
# Surveys go on refitting events that are long over; only the funnel's expiry matters after this.
OVER_AFTER = timedelta(days=30)


class SeasonSource(Source):
    also_called: tuple[str, ...] = ("microlensing",)
    sends_whole_list = True
    interval = timedelta(hours=1)
    is_snapshot = True
    service: Service
    is_web_page = False

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        years = _seasons(poll.now)
        # The first poll takes only events that have yet to peak.
        earliest_peak = poll.now if poll.is_first else poll.now - OVER_AFTER
        known = set(poll.cursor.get("rows", ()))
        entries = [entry for year in years for entry in self._season(year, len(years) > 1)]
        digests = [digest(row) for row, _ in entries]
        new = [
            row
            for (row, alert), fingerprint in zip(entries, digests, strict=True)
            if fingerprint not in known and _is_current(alert, earliest_peak, poll.is_first)
        ]
        # An empty answer must not make the whole season look new next time.
        yield Batch(new, {"rows": digests or sorted(known)})

    def probe(self, now: datetime) -> Tally:
        return self.count(row for row, _ in self._season(_seasons(now)[0], may_be_absent=False))

    def _season(self, year: int, may_be_absent: bool) -> list[Entry]:
        reply = fetch(
            self.service,
            self.url.replace("{year}", str(year)),
            allow_html=self.is_web_page,
            accept_statuses=(404,) if may_be_absent else (),
        )
        return [] if reply.status == 404 or is_blank(reply) else read_list(self, reply)


def _seasons(now: datetime) -> list[int]:
    return [now.year - 1, now.year] if now.month <= LAST_MONTH_BETWEEN_SEASONS else [now.year]


def _is_current(alert: NormalizedAlert | None, earliest_peak: datetime, is_first: bool) -> bool:
    if alert is None:
        return True
    peak = alert.lens.peak_time if alert.lens else None
    return peak >= earliest_peak if peak else not is_first


def event_alert(source: str, name: str, ra: str, dec: str) -> NormalizedAlert:
    return NormalizedAlert(
        source=source,
        external_id=name,
        ra_deg=parse_ra_deg(ra),
        dec_deg=parse_dec_deg(dec),
        position_error_deg=POSITION_ERROR_DEG,
        position_rank=PositionRank.SURVEY,
        alert_type=AlertType.MICROLENSING_EVENT,
        class_rank=ClassRank.CATALOG,
        magnitude_band="I",
    )


def set_fit(alert: NormalizedAlert, fit: LensFit, baseline_mag: float | None) -> None:
    """The alert's magnitude is the blended peak, or the baseline when the fit gives no peak."""
    alert.lens = fit
    alert.magnitude = baseline_mag if fit.peak_magnitude is None else fit.peak_magnitude


def from_hjd(hjd: float, alert: NormalizedAlert) -> datetime:
    """The UTC moment of a heliocentric date, to a few seconds."""
    leap_s = tai_minus_utc_s(fields.from_mjd(hjd - MJD_ZERO_JD))
    bjd_tdb = hjd + (leap_s + TT_MINUS_TAI_S) / DAY_S
    return from_bjd_tdb(bjd_tdb, alert.ra_deg or 0.0, alert.dec_deg or 0.0).replace(microsecond=0)


def moa_name(year: int, field: str, serial: int) -> str:
    """MOA numbered its events with three digits until 2024, and with four since."""
    return f"MOA-{year}-{field}-{serial:0{4 if year > 2024 else 3}d}"
