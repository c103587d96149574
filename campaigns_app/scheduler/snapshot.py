"""This process's copy of the catalogue and of the network's activity, kept up to date.

One small query tells whether the targets changed, so a new burst shows in the very next poll.
"""

import threading
import time
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import orjson
from django.conf import settings
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Max
from django.db.models.expressions import RawSQL

from campaigns_app.models.campaign import Campaign
from campaigns_app.models.changes import CatalogueChange
from campaigns_app.scheduler.activity import Activity, Surprise
from campaigns_app.scheduler.columns import Row
from campaigns_app.scheduler.offers import load_books
from campaigns_app.scheduler.prospects import Reader
from campaigns_app.scheduler.rivals import working_sites
from campaigns_app.scheduler.target_table import CampaignTerms, Catalogue
from openastro.core.rows import prepared
from sites_app.weather.series import Series
from targets_app.models.target import Target

CATALOGUE_MAX_AGE_S = 60.0

# PostgreSQL gives a row a new place and transaction number whenever it is written.
_ROW_VERSION = RawSQL("xmin::text || ctid::text", ())
# The count notices a change that commits after a later-numbered one.
_NEWS = """
SELECT changes.count, changes.latest, source, extract(epoch FROM fetched_at)::float8, series,
    EXISTS (SELECT FROM sites_app_abort WHERE site_id = %(site)s AND state = 'pending')
FROM (SELECT count(*), max(id) AS latest FROM campaigns_app_cataloguechange) AS changes
LEFT JOIN sites_app_forecast ON site_id = %(site)s
"""
_COVERAGE = """
SELECT uuid_send(target_id), date_part('epoch', last_obs_at), observation_count
FROM observations_app_coverage JOIN targets_app_target USING (target_id)
WHERE active AND last_obs_at IS NOT NULL
"""
_UNCONFIRMED = """
SELECT uuid_send(target_id), date_part('epoch', unconfirmed_at), unconfirmed_owner, (
    SELECT min(magnitude) FROM observations_app_lightcurvepoint AS point
    WHERE point.target_id = coverage.target_id AND obs_mid = unconfirmed_at AND NOT is_limit
)
FROM observations_app_coverage AS coverage WHERE unconfirmed_at IS NOT NULL
"""


class Network(NamedTuple):
    catalogue: Catalogue
    activity: Activity


class SiteNews(NamedTuple):
    network: Network
    forecast: Series | None
    may_have_abort: bool


@dataclass(frozen=True)
class _Copy:
    stamp: tuple[Any, ...]
    rows: dict[str, Row]
    network: Network
    catalogue_at: float
    activity_at: float


_copy: _Copy | None = None
_reloading = threading.Lock()
_prospects = Reader()


def news_for(site_id: UUID | None, now: datetime) -> SiteNews:
    """Return all that a poll needs besides the site itself, usually from a single query."""
    [(count, latest, source, fetched_s, series, may_have_abort)] = prepared(
        _NEWS, {"site": site_id}
    )
    forecast = Series(source, fetched_s, orjson.loads(series)) if source else None
    return SiteNews(_network((count, latest), now), forecast, may_have_abort)


def current_network(now: datetime) -> Network:
    return news_for(None, now).network


def forget() -> None:
    global _copy, _prospects
    _copy, _prospects = None, Reader()


def trim_changes() -> None:
    """Keep the change log short. To readers this is one more change, which does no harm."""
    latest = CatalogueChange.objects.aggregate(latest=Max("pk"))["latest"]
    CatalogueChange.objects.filter(pk__lt=latest or 0).delete()


def _network(stamp: tuple[Any, ...], now: datetime) -> Network:
    global _copy
    copy = _copy
    is_valid = copy is not None and copy.stamp == stamp
    if copy and is_valid and not (_is_catalogue_old(copy) or _is_activity_old(copy)):
        return copy.network
    # What has only aged may serve while another thread renews it; what has changed may not.
    if not _reloading.acquire(blocking=not is_valid) and copy:
        return copy.network
    try:
        _copy = copy = _renewed(_copy, stamp, now)
    finally:
        _reloading.release()
    return copy.network


def _is_catalogue_old(copy: _Copy) -> bool:
    return not 0.0 <= time.monotonic() - copy.catalogue_at < CATALOGUE_MAX_AGE_S


def _is_activity_old(copy: _Copy) -> bool:
    max_age_s: float = settings.OPENASTRO_ACTIVITY_MAX_AGE_S
    return time.monotonic() - copy.activity_at >= max_age_s


def _renewed(copy: _Copy | None, stamp: tuple[Any, ...], now: datetime) -> _Copy:
    started = time.monotonic()
    if copy is None or copy.stamp != stamp or _is_catalogue_old(copy):
        rows = _load_rows(copy.rows if copy else {})
        catalogue = Catalogue(list(rows.values()), _load_campaigns(), load_books())
        network = Network(catalogue, _load_activity(catalogue, now))
        return _Copy(stamp, rows, network, started, started)
    if _is_activity_old(copy):
        catalogue = copy.network.catalogue
        network = Network(catalogue, _load_activity(catalogue, now))
        return replace(copy, network=network, activity_at=started)
    return copy


def _load_rows(known: dict[str, Row]) -> dict[str, Row]:
    """Read only the targets that are new or changed. Expiry is left to the moment of asking."""
    wanted = Target.objects.filter(active=True, retracted_at=None, merged_into=None)
    versioned = wanted.annotate(version=_ROW_VERSION).order_by("pk")
    listed = list(versioned.values_list("version", "pk"))
    changed = [key for version, key in listed if version not in known]
    source: Any = versioned.filter(pk__in=changed) if known else versioned
    read = {target.pk: (target.version, Row.of(target)) for target in source}
    pairs = (
        (version, known[version]) if version in known else read.get(key) for version, key in listed
    )
    return dict(pair for pair in pairs if pair)


def _load_campaigns() -> list[CampaignTerms]:
    campaigns = Campaign.objects.filter(is_active=True, memberships__isnull=False)
    rows = campaigns.annotate(target_ids=ArrayAgg("memberships__target_id"))
    return [CampaignTerms(*row) for row in rows.values_list(*CampaignTerms._fields)]


def _load_activity(catalogue: Catalogue, now: datetime) -> Activity:
    observing = working_sites(catalogue, now)
    activity = Activity.of(catalogue, prepared(_COVERAGE, ()), observing)
    row_of = catalogue.row_of_bytes
    surprises = [
        Surprise(row_of[key], *rest) for key, *rest in prepared(_UNCONFIRMED, ()) if key in row_of
    ]
    return replace(activity, prospects=_prospects.latest(), surprises=surprises)
