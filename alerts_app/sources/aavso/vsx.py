"""Looks new transients up in VSX, in the background: many are known variables in outburst."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet

from alerts_app.models.catalogs import VsxCheck
from alerts_app.normalized import AlertType, NormalizedAlert, identity_key
from alerts_app.sources.aavso import stars
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.paging import each_query
from alerts_app.sources.parsed import Tally, Unreadable
from openastro.sky.coordinates import separation_deg
from targets_app.models.target import Target, TargetType

SEARCH_RADIUS_DEG = 10 / 3600
# An ordinary variable ends the follow-up, so it must be the object itself and not a neighbour.
ORDINARY_RADIUS_DEG = 3 / 3600
DOUBTFUL_TYPES = (TargetType.TRANSIENT, TargetType.CV, TargetType.NOVA)
SURVEYS = ("ztf", "rubin", "gaia", "tns")
TARGETS_PER_POLL = 100
# The field of T CrB, which any working VSX knows.
PROBE_POSITION = (239.87567, 25.92017)


def unchecked_targets(now: datetime) -> QuerySet[Target]:
    return Target.objects.current(now).filter(
        target_type__in=DOUBTFUL_TYPES, source__in=SURVEYS, is_drill=False, vsx_check=None
    )


class Vsx(Source):
    name = "vsx"
    title = "VSX cross-match"
    also_called = ("aavso",)
    interval = timedelta(minutes=5)
    url_setting = "OPENASTRO_VSX_URL"

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """Its saved position is the table of targets checked."""
        targets = unchecked_targets(poll.now).order_by("-created_at")[:TARGETS_PER_POLL]
        return each_query(self._look_up(target, poll.now) for target in targets)

    def _look_up(self, target: Target, now: datetime) -> Iterator[Batch]:
        records = stars.stars_near(target.ra_deg, target.dec_deg, SEARCH_RADIUS_DEG)
        parsed = list(self.parse_rows(records))
        star = _nearest(target, [item for item in parsed if isinstance(item, NormalizedAlert)])
        rows: list[Any] = [item for item in parsed if isinstance(item, Unreadable)]
        if star:
            key = identity_key(target.source, target.external_id)
            rows.append(star.raw_payload | {"matches": key})
        yield Batch(rows, {})
        found = {"checked_at": now, "star": star.external_id if star else ""}
        VsxCheck.objects.update_or_create(target=target, defaults=found)

    def probe(self, now: datetime) -> Tally:
        return self.count(stars.stars_near(*PROBE_POSITION, SEARCH_RADIUS_DEG))

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        alert = stars.star_alert(row)
        if "matches" in row:
            alert.cross_ids = (row["matches"],)
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        return stars.records_in(saved.json)


def _nearest(target: Target, candidates: list[NormalizedAlert]) -> NormalizedAlert | None:
    def apart_deg(star: NormalizedAlert) -> float:
        position = star.ra_deg or 0.0, star.dec_deg or 0.0
        return float(separation_deg(target.ra_deg, target.dec_deg, *position))

    def radius_deg(star: NormalizedAlert) -> float:
        is_ordinary = star.alert_type == AlertType.VARIABLE_STAR
        return ORDINARY_RADIUS_DEG if is_ordinary else SEARCH_RADIUS_DEG

    close = [star for star in candidates if apart_deg(star) <= radius_deg(star)]
    return min(close, key=apart_deg, default=None)
