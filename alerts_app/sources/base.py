"""What a source is: `fetch` gets rows from a service, and `parse` turns a row into alerts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.delivery import deliver
from alerts_app.sources.files import SavedFile
from alerts_app.sources.parsed import Tally, Unreadable, tally
from openastro.core.http import is_offline, is_on_loopback

Row = dict[str, Any]
Cursor = dict[str, Any]

# What a row of an unforeseen shape makes a parser raise.
ROW_ERRORS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True, slots=True)
class Poll:
    """One run of a source. `cursor` is its saved position, empty on the first poll."""

    now: datetime
    cursor: Cursor = field(default_factory=dict)

    @property
    def is_first(self) -> bool:
        return not self.cursor


@dataclass(frozen=True, slots=True)
class Batch:
    """Some rows. Once they are stored, `cursor` is merged into the saved position.

    A poll that runs out of time stops after a batch with a cursor and resumes from there.
    """

    rows: Sequence[Any]
    cursor: Cursor | None = None


class Source:
    """One feed. Subclass it, and add a line to the registry."""

    name: str
    title: str
    # Further words, beside those in its name, by which people may ask for it.
    also_called: tuple[str, ...] = ()
    # None for streams and for formats that arrive only as files.
    interval: timedelta | None = None
    is_stream = False
    enabled_by_default = True
    url_setting = ""
    credential_settings: tuple[str, ...] = ()
    # The operator is told when the newest alert is older than this, though the polls succeed.
    quiet_after: timedelta | None = None
    # Its rows say what holds now, and so are dated by the poll.
    is_snapshot = False
    # It passes on only the changes in a list, and so judges that list's format for itself.
    sends_whole_list = False

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """Yield what is new since `poll.cursor`, or raise a FetchError."""
        return iter(())

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        """The alerts in one row, each with a `raw_payload` that this method can read again."""
        return ()

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        """The rows of a saved reply, or None if the file is not in this source's format."""
        return None

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        """Send the rows through the funnel. A catalogue overrides this to fill its own table."""
        return deliver(self.parse_rows(rows), poll.now if self.is_snapshot else None)

    def parts(self) -> dict[str, timedelta]:
        """The missions, classes or topics that can fall silent alone, and when to say so."""
        return {}

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        """The parts that this alert shows to be alive, each with the time at which it was."""
        return ()

    def probe(self, now: datetime) -> Tally:
        """Make one live call and parse the reply, storing nothing."""
        first = next(self.fetch(Poll(now)), Batch(()))
        return self.count(first.rows)

    @property
    def url(self) -> str:
        return str(getattr(settings, self.url_setting)).rstrip("/")

    @property
    def is_live(self) -> bool:
        return self.is_stream or self.interval is not None

    def obstacle(self) -> str:
        """Why this source cannot run whatever its switch says; empty if it can."""
        missing = [name for name in self.credential_settings if not getattr(settings, name)]
        if missing:
            return f"no credentials: set {', '.join(missing)}"
        if is_offline() and self.url_setting and not is_on_loopback(self.url):
            return "offline mode"
        return ""

    def parse_rows(self, rows: Iterable[Any]) -> Iterator[NormalizedAlert | Unreadable]:
        for row in rows:
            if isinstance(row, Unreadable):
                yield row
                continue
            try:
                if not isinstance(row, dict):
                    raise ValueError("the row is not a set of named fields")
                alerts = self.parse(row)
            except ROW_ERRORS as error:
                yield Unreadable(self.name, row, describe(error))
                continue
            for alert in alerts:
                alert.feed = self.name
                alert.news = [(part, time) for part, time in self.news_in(alert) if time]
                yield alert

    def count(self, rows: Iterable[Any]) -> Tally:
        return tally(self.parse_rows(rows))


def describe(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"the field {error} is missing"
    if isinstance(error, ArithmeticError):
        return f"a number is out of range ({error})"
    if isinstance(error, IndexError | TypeError | AttributeError | RecursionError):
        return f"a field is not of the expected form ({error})"
    return str(error) or type(error).__name__
