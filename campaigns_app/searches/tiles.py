"""Hands out a search's tiles to live sites, and takes back those that will not be imaged."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

import numpy as np
from django.db import transaction
from django.db.models import Count, Q, QuerySet
from django.utils.encoding import force_str

from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.searches.dealing import TILES_PER_SITE, Dealer, field_deg, is_up
from campaigns_app.searches.lifecycle import current_map, lock_search, withdraw_tiles
from campaigns_app.searches.tile_progress import audit_tiles, take_back
from openastro.core import redis
from openastro.core.rows import prepared
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from openastro.sky.tiling import Search
from sites_app.models.site import Site, SiteStatus
from sites_app.weather import reports
from targets_app.depth import useful_depth_mag
from targets_app.models.search import Pointing, SkyMap
from targets_app.models.target import Target

RETRY_IDLE_SITES_S = 300
_MAX_UNPROVEN_TILES = 4


def searched_target_ids(now: datetime) -> set[UUID]:
    """Targets that are being searched, or that were and still have tiles out."""
    searched = Target.objects.current(now).filter(search_mode=True).values_list("pk", flat=True)
    held = TileAssignment.objects.filter(state=TileState.ASSIGNED)
    return {*searched, *held.values_list("pointing__target", flat=True).distinct()}


# Asked whenever a site changes its target.
_LACKING = """
SELECT target_id FROM targets_app_skymap JOIN targets_app_target AS target USING (target_id)
WHERE active AND retracted_at IS NULL AND merged_into_id IS NULL AND search_mode
AND (expires_at IS NULL OR expires_at > %s) AND NOT EXISTS (
    SELECT FROM campaigns_app_tileassignment JOIN targets_app_pointing AS tile USING (pointing_id)
    WHERE site_id = %s AND state = 'assigned' AND tile.target_id = target.target_id
)
"""


def searches_lacking(site: Site, now: datetime) -> list[UUID]:
    """The searches under way of which a dark site holds no tile."""
    if not site.is_live(now) or site.sky(now).sun_altitude_deg >= CIVIL_TWILIGHT_DEG:
        return []
    return [target_id for (target_id,) in prepared(_LACKING, [now, site.pk])]


@transaction.atomic
def dispatch_tiles(target_id: UUID, now: datetime) -> list[TileAssignment]:
    """Bring one search up to date, and return the tiles newly handed out."""
    lock_search(target_id)
    target = Target.objects.current(now).filter(pk=target_id, search_mode=True).first()
    sky_map = current_map(target, now) if target else None
    if target is None or sky_map is None:
        withdraw_tiles(target_id, now)
        return []
    audit_tiles(target_id, now)
    sites = _searching_sites(target, sky_map, now)
    tiles = TileAssignment.objects.filter(pointing__target=target).select_related("pointing")
    held = tiles.filter(state=TileState.ASSIGNED)
    _abandon_lost(list(held), sites, now)
    returned = tiles.exclude(state__in=[TileState.ASSIGNED, TileState.FINISHED])
    idle = _IdleSites(sky_map, returned.count(), now)
    holdings: dict[UUID, int] = defaultdict(int)
    for site_id in held.values_list("site_id", flat=True):
        holdings[site_id] += 1
    known_idle = idle.site_ids() | _owing_observations(tiles)
    wanting = [s for s in sites if holdings[s.pk] < TILES_PER_SITE and str(s.pk) not in known_idle]
    if not wanting:
        return []
    dealt = Dealer(target, sky_map, now).deal(wanting, holdings)
    idle.add([site for site in wanting if holdings[site.pk] < TILES_PER_SITE])
    Pointing.objects.bulk_create(assignment.pointing for assignment in dealt)
    return TileAssignment.objects.bulk_create(dealt)


def _owing_observations(tiles: QuerySet[TileAssignment]) -> set[str]:
    """Sites whose word has run ahead of their data get no more sky until the data comes."""
    unproven = tiles.filter(state=TileState.FINISHED, depth_mag=None).values("site")
    owing = unproven.annotate(count=Count("*")).filter(count__gte=_MAX_UNPROVEN_TILES)
    return set(map(str, owing.values_list("site", flat=True)))


def update_coverage(target_id: UUID, since: datetime) -> None:
    """Work out how much probability has been imaged deeply enough, if anything has changed."""
    # An abandoned tile may be one that was finished until its frames were judged.
    closed = Pointing.objects.filter(
        target=target_id, assignment__state__in=[TileState.FINISHED, TileState.ABANDONED]
    )
    changed = Q(assignment__closed_at__gte=since) | Q(target__updated_at__gte=since)
    sky_map = closed.filter(changed).exists() and SkyMap.objects.filter(target=target_id).first()
    if sky_map:
        search = Search(sky_map.localisation)
        finished = closed.filter(assignment__state=TileState.FINISHED)
        for pointing in finished.filter(
            assignment__depth_mag__gte=useful_depth_mag(sky_map.target)
        ):
            search.cover(pointing.tile)
        sky_map.covered_probability = search.covered_probability
        sky_map.save(update_fields=["covered_probability"])


def _searching_sites(target: Target, sky_map: SkyMap, now: datetime) -> list[Site]:
    live = Site.objects.live(now).filter(aperture_mm__gte=target.min_aperture_mm or 0)
    trusted = live.filter(throttled_at=None, standing__excluded_at=None)
    sites = list(trusted.exclude(status=SiteStatus.ERROR).order_by("pk"))
    if not sites:
        return []
    lat_deg, lon_deg, _ = np.array([site.place for site in sites]).T
    is_dark = LocalSky(lat_deg, lon_deg, now).sun_altitude_deg < CIVIL_TWILIGHT_DEG
    # A camera that holds a whole error circle just points at it, and keeps watching.
    whole_deg = 2 * (target.position_error_deg or 0.0) if sky_map.is_circle else np.inf
    return [
        site
        for site, dark in zip(sites, is_dark, strict=True)
        if dark and min(field_deg(site)) < whole_deg and not reports.is_closed(site, now)
    ]


def _abandon_lost(held: Sequence[TileAssignment], sites: Sequence[Site], now: datetime) -> None:
    """Close the tiles of sites that are gone or overdue, and tiles that have set."""
    overdue = {tile.site_id for tile in held if tile.due_at <= now}
    working = {site.pk: site for site in sites if site.pk not in overdue}
    lost = [
        tile.pk
        for tile in held
        if tile.site_id not in working or not is_up(working[tile.site_id], tile.pointing, now)
    ]
    if lost:
        take_back(TileAssignment.objects.filter(pk__in=lost), TileState.ABANDONED, now)


class _IdleSites:
    """Sites for which no tile was found just now, on this map, since the last tile came back.

    Without Redis they are simply tried again.
    """

    def __init__(self, sky_map: SkyMap, tiles_returned: int, now: datetime) -> None:
        period = int(now.timestamp()) // RETRY_IDLE_SITES_S
        issue = sky_map.issued_at.timestamp()
        self._key = f"idle-searchers:{sky_map.pk}:{issue}:{tiles_returned}:{period}"

    def site_ids(self) -> set[str]:
        members = redis.attempt(lambda client: client.smembers(self._key)) or set()
        return set(map(force_str, members))

    def add(self, sites: Sequence[Site]) -> None:
        if sites:
            ids = [str(site.pk) for site in sites]
            redis.attempt(lambda client: client.sadd(self._key, *ids))
            redis.attempt(lambda client: client.expire(self._key, RETRY_IDLE_SITES_S))
