"""The catalogues of planets as sources. A poll fills the table of ephemerides directly."""

import dataclasses
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone

from alerts_app.normalized import AlertType, NormalizedAlert
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.exoplanets import archive, exoclock, files
from alerts_app.sources.exoplanets.catalog import Catalog
from alerts_app.sources.files import SavedFile
from alerts_app.sources.parsed import Tally, Unreadable
from campaigns_app.transits.windows import refresh_windows
from openastro.core.http import BadReplyError, Service, fetch
from openastro.core.tables import TableError
from openastro.sky.transits import LinearEphemeris
from targets_app.ephemerides import store_planets
from targets_app.planets import Planet

logger = logging.getLogger(__name__)

EXOCLOCK = Service("ExoClock", deadline_s=120)
ARCHIVE = Service("NASA Exoplanet Archive", deadline_s=240)
PAYLOAD_VERSION = 1


class _Catalogue(Source, ABC):
    interval = timedelta(days=1)

    @abstractmethod
    def download(self, now: datetime) -> Catalog:
        """Fetch and read the whole catalogue."""

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        try:
            catalog = self.download(poll.now)
        except TableError as error:
            raise BadReplyError(f"{self.title}: {error}") from None
        if not catalog.planets:
            raise BadReplyError(f"{self.title}: no planet could be read. {catalog.refused[0][1]}")
        if catalog.refused:
            name, why = catalog.refused[0]
            logger.info(
                "%s: %d unusable, first %s: %s", self.title, len(catalog.refused), name, why
            )
        yield Batch(catalog.planets, {"read_at": poll.now.isoformat()})

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        store_planets(rows, poll.now)
        refresh_windows(poll.now)
        return self.count(rows)

    def count(self, rows: Iterable[Any]) -> Tally:
        return Tally(read=len(list(rows)))

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        """A saved catalogue goes through the funnel, so that each planet gets an outcome."""
        if files.source_of(saved.data) != self.name:
            return None
        catalog = files.parse_catalog(saved.data, timezone.now())
        for note in catalog.notes:
            logger.warning(note)
        rows = [{"version": PAYLOAD_VERSION} | dataclasses.asdict(p) for p in catalog.planets]
        refused = (Unreadable(self.name, {"name": n}, f"{n}: {why}") for n, why in catalog.refused)
        return [*rows, *refused]

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        planet = planet_of(row)
        return [
            NormalizedAlert(
                source=planet.source,
                external_id=planet.name,
                alert_type=AlertType.OTHER,
                classification="transiting planet",
                ra_deg=planet.timing.ra_deg,
                dec_deg=planet.timing.dec_deg,
                magnitude=planet.magnitude,
                raw_payload=row,
            )
        ]


class ExoClock(_Catalogue):
    name = exoclock.SOURCE
    title = EXOCLOCK.name
    url_setting = "OPENASTRO_EXOCLOCK_URL"

    def download(self, now: datetime) -> Catalog:
        return exoclock.parse_json(fetch(EXOCLOCK, self.url).content)


class ExoplanetArchive(_Catalogue):
    name = archive.SOURCE
    title = ARCHIVE.name
    url_setting = "OPENASTRO_EXOPLANET_ARCHIVE_URL"

    def download(self, now: datetime) -> Catalog:
        reply = fetch(ARCHIVE, self.url, params={"query": archive.QUERY, "format": "csv"})
        return archive.parse_table(reply.content, now)


def planet_of(payload: Row) -> Planet:
    def known(kind: Any, values: Row) -> Row:
        return {f.name: values[f.name] for f in dataclasses.fields(kind) if f.name in values}

    timing = LinearEphemeris(**known(LinearEphemeris, payload["timing"]))
    return Planet(**known(Planet, payload | {"timing": timing}))
