"""Keeps the mirror current: the whole catalogue once, then each day's and each hour's changes."""

import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Batch, Cursor, Poll, Row, Source
from alerts_app.sources.delivery import deliver
from alerts_app.sources.files import FileError, SavedFile
from alerts_app.sources.parsed import Tally, Unreadable, tally
from alerts_app.sources.tables import CsvFormat
from alerts_app.sources.tns import api, mirror
from alerts_app.sources.tns.objects import api_alert, object_alert, unwrapped
from openastro.core.http import BadReplyError, Reply

FORMAT = CsvFormat(
    "tns",
    required=("name_prefix", "name", "ra", "declination"),
    optional=(
        *("objid", "redshift", "type", "reporting_group", "source_group", "discoverydate"),
        *("discoverymag", "filter", "time_received", "internal_names", "lastmodified"),
    ),
    times=("discoverydate", "lastmodified"),
)
STAMP = re.compile(r'"?(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d)')
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
# TNS needs a while to write a file after its hour or day has ended.
WRITING_TIME = timedelta(minutes=10)
DAILY_FILES_KEPT = timedelta(days=14)
# An hourly file still missing after this is passed over; that day's file will hold its rows.
HOURLY_PATIENCE = timedelta(hours=2)
DAILY_PATIENCE = timedelta(days=2)
# The first poll fills the mirror with everything, but raises only discoveries this recent.
FIRST_POLL = timedelta(days=2)
ROWS_PER_BATCH = 2000


def _hour_of(moment: datetime) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0)


def _day_of(moment: datetime) -> datetime:
    return _hour_of(moment).replace(hour=0)


def _opened(reply: Reply) -> SavedFile:
    try:
        return SavedFile(reply.content)
    except FileError as error:
        raise BadReplyError(f"TNS: {error}", retryable=True) from None


def _stamp(saved: SavedFile) -> datetime | None:
    """The first line has the time of the catalogue, or the period of a file of changes."""
    match = STAMP.match(saved.head)
    return fields.utc_time(match[1]) if match else None


def _batches(saved: SavedFile, cursor: Cursor) -> Iterator[Batch]:
    if FORMAT.fits(saved):
        rows = FORMAT.rows(saved)
        while piece := list(islice(rows, ROWS_PER_BATCH)):
            yield Batch(piece)
    elif len(saved.head.strip().splitlines()) > (1 if _stamp(saved) else 0):
        # A quiet hour's file may stop before its header, but holds nothing else.
        raise BadReplyError("TNS: the file lacks the expected columns; has its format changed?")
    yield Batch((), cursor)


class Tns(Source):
    name = "tns"
    title = "Transient Name Server"
    interval = timedelta(minutes=15)
    quiet_after = timedelta(days=3)
    url_setting = "OPENASTRO_TNS_URL"
    credential_settings = (
        "OPENASTRO_TNS_BOT_ID",
        "OPENASTRO_TNS_BOT_NAME",
        "OPENASTRO_TNS_API_KEY",
    )

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """The cursor holds the next `day` and the next `hour` to fetch."""
        day = fields.utc_time(poll.cursor.get("day"))
        if day is None or poll.now - day > DAILY_FILES_KEPT:
            day = yield from self._catalogue(poll.now)
        day = yield from self._days(day, poll.now)
        hour = fields.utc_time(poll.cursor.get("hour")) or day
        # The name of an hour's file is used again the next day.
        yield from self._hours(max(hour, day, _hour_of(poll.now) - 23 * HOUR), poll.now)

    def _catalogue(self, now: datetime) -> Generator[Batch, None, datetime]:
        reply = api.get_file("", may_be_absent=False)
        saved = _opened(reply) if reply else SavedFile(b"")
        if not FORMAT.fits(saved):
            raise BadReplyError("TNS: the catalogue lacks the expected columns")
        day = _day_of(min(_stamp(saved) or now - DAY, now))
        yield from _batches(saved, {"day": day.isoformat()})
        return day

    def _days(self, day: datetime, now: datetime) -> Generator[Batch, None, datetime]:
        while day + DAY + WRITING_TIME <= now:
            if (reply := api.get_file(f"_{day:%Y%m%d}")) is None:
                if now - (day + DAY) > DAILY_PATIENCE:
                    day = yield from self._catalogue(now)
                break
            day += DAY
            yield from _batches(_opened(reply), {"day": day.isoformat()})
        return day

    def _hours(self, hour: datetime, now: datetime) -> Iterator[Batch]:
        while hour + HOUR + WRITING_TIME <= now:
            reply = api.get_file(f"_{hour:%H}")
            saved = _opened(reply) if reply else None
            is_yesterdays = saved is not None and (_stamp(saved) or hour) < hour - DAY / 2
            cursor = {"hour": (hour + HOUR).isoformat()}
            if saved is not None and not is_yesterdays:
                yield from _batches(saved, cursor)
            elif now - (hour + HOUR) > HOURLY_PATIENCE:
                yield Batch((), cursor)
            else:
                return
            hour += HOUR

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        parsed = list(self.parse_rows(rows))
        changed = mirror.changed_only([a for a in parsed if isinstance(a, NormalizedAlert)])
        since = poll.now - FIRST_POLL
        news = [a for a in changed if not poll.is_first or (a.discovery_time or since) > since]
        # The mirror comes last: once a record is in it, that record is never sent on again.
        deliver([*news, *(item for item in parsed if isinstance(item, Unreadable))])
        mirror.keep(changed)
        return tally(parsed)

    def probe(self, now: datetime) -> Tally:
        reply = api.get_file(f"_{now - DAY - HOUR:%Y%m%d}", may_be_absent=False)
        batches = _batches(_opened(reply), {}) if reply else ()
        return self.count(row for batch in batches for row in batch.rows)

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if "matches" in row:
            return [mirror.cross_match_alert(row)]
        return [api_alert(row) if "objname" in row else object_alert(row)]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if FORMAT.fits(saved):
            return FORMAT.rows(saved)
        document = saved.json
        if isinstance(document, dict) and document.get("id_code", 200) != 200:
            said = f"{document['id_code']} {fields.text(document.get('id_message'))}"
            raise FileError(f"The file is an error from TNS, not data: {said}.")
        found = unwrapped(document)
        return [found] if isinstance(found, dict) and {"objname", "radeg"} <= set(found) else None
