"""The AAVSO's observing campaigns. They name stars without positions, which VSX supplies.

A row is a campaign with one of its stars under `star`, and that star's record under `vsx`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from alerts_app.normalized import NameRank, NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.aavso import stars
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.losses import tell_of_loss
from alerts_app.sources.paging import digest, each_query, rows_in
from alerts_app.sources.parsed import Tally
from openastro.core.http import BadReplyError, FetchError, Quota, Service, fetch
from targets_app import sesame

MAX_PAGES = 50
PAGE_SIZE = 100
# The first poll raises campaigns that began this recently; older ones are its baseline.
FIRST_POLL = timedelta(days=14)
# A new nova may reach VSX only after its campaign has begun.
VSX_PATIENCE = timedelta(days=3)
_TURNED_AWAY = (403, 405)


def _star_rows(campaigns: Iterable[Any]) -> Iterator[Any]:
    for campaign in campaigns:
        named = campaign.get("target") if isinstance(campaign, dict) else None
        if isinstance(named, str):
            named = named.split(",")
        if isinstance(named, list):
            yield from (campaign | {"star": star} for star in map(fields.text, named) if star)
        elif not isinstance(campaign, dict) or "target" not in campaign:
            yield campaign


def _fingerprint(row: Row) -> str:
    """A campaign is news again when it is extended, not when its wording changes."""
    return digest([row["id"], row["star"], row.get("end_date")])


def _record_of(name: str) -> Row | None:
    """VSX turns some callers away, and the CDS knows most of its stars too."""
    try:
        return stars.star_named(name)
    except FetchError as error:
        if error.status not in _TURNED_AWAY or not (found := _resolved(name)):
            raise
    return {"Name": name, "RA2000": found.ra_deg, "Declination2000": found.dec_deg}


def _resolved(name: str) -> sesame.Resolved | None:
    with suppress(FetchError):
        return sesame.resolve(name)
    return None


def _located(row: Row, age: timedelta, done: set[str]) -> Iterator[Batch]:
    record = _record_of(row["star"])
    if record or age > VSX_PATIENCE:
        done.add(_fingerprint(row))
        if not record:
            tell_of_loss("AAVSO campaigns", f"VSX gives no position for {row['star']}.")
    yield Batch([row | {"vsx": record}], {"done": sorted(done)})


class AavsoCampaigns(Source):
    name = "aavso"
    title = "AAVSO campaigns"
    also_called = ("campaigns",)
    sends_whole_list = True
    interval = timedelta(minutes=30)
    is_snapshot = True
    url_setting = "OPENASTRO_AAVSO_URL"
    service = Service("AAVSO", quotas=(Quota(1, 10),), attempts=2)

    def _page(self, number: int) -> tuple[list[Any], bool]:
        params = {"active": "true", "page": number, "page_size": PAGE_SIZE}
        document = fetch(self.service, f"{self.url}/campaigns", params=params).json()
        return rows_in(document, "results", self.service.name), bool(document.get("next"))

    def _campaigns(self) -> Iterator[Any]:
        for number in range(1, MAX_PAGES + 1):
            campaigns, has_more = self._page(number)
            yield from campaigns
            if not has_more:
                return
        raise BadReplyError(f"{self.service.name}: its list goes on past {MAX_PAGES} pages")

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        parsed = [(row, next(self.parse_rows([row]))) for row in _star_rows(self._campaigns())]
        begun = {
            _fingerprint(row): (row, alert.discovery_time or poll.now - FIRST_POLL)
            for row, alert in parsed
            if isinstance(alert, NormalizedAlert) and (alert.discovery_time or poll.now) <= poll.now
        }
        unreadable = [item for _, item in parsed if not isinstance(item, NormalizedAlert)]
        yield Batch(unreadable)
        if unreadable and len(unreadable) == len(parsed):
            raise BadReplyError("AAVSO: no campaign could be read; has its format changed?")
        # An empty list is no baseline: the real one would then arrive as news.
        if not begun:
            return
        done = set(poll.cursor.get("done", ()))
        if poll.is_first:
            done = {key for key, (_, start) in begun.items() if poll.now - start >= FIRST_POLL}
            yield Batch((), {"done": sorted(done)})
        news = [entry for key, entry in begun.items() if key not in done]
        yield from each_query(_located(row, poll.now - start, done) for row, start in news)

    def probe(self, now: datetime) -> Tally:
        return self.count(_star_rows(self._page(1)[0]))

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        campaign_id = fields.required_identifier(row, "id")
        if "star" not in row:
            raise ValueError("the campaign has no list of stars")
        if row.get("vsx"):
            alert = stars.star_alert(row["vsx"])
            alert.name, alert.cross_ids = alert.external_id, (alert.key,)
            alert.aliases += () if alert.name == row["star"] else (row["star"],)
            alert.annotation = False
            stars.give_supernova_its_peak(alert, row["vsx"].get("MaxMag"))
        else:
            alert = NormalizedAlert(source="aavso", external_id="", name=row["star"])
            alert.cross_ids = (stars.star_key(row["star"]),)
        # Each outburst of a star has its own campaign, so the star alone is no id.
        alert.source, alert.external_id = "aavso", f"campaign {campaign_id} {row['star']}"
        alert.name_rank = NameRank.CATALOG
        alert.alert_type = stars.requested_type(alert.alert_type)
        alert.discovery_time = fields.utc_time(row.get("start_date"))
        if end := fields.utc_time(row.get("end_date")):
            alert.expires_at = end + timedelta(days=1)
        title = fields.text(row.get("title")).rstrip(".")
        alert.notes = f"AAVSO campaign {campaign_id}: {title}. {alert.notes}".strip()
        if (state := fields.text(row.get("state"))).lower() not in ("", "active"):
            alert.rejection = f"The campaign is not active but {state.lower()}."
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        campaigns = saved.json_rows("id", "title", "target", under="results")
        return _star_rows(campaigns) if campaigns else None
