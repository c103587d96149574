"""Hands out a search's tiles to live sites, and takes back those that will not be imaged."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models import Q
from django.utils.encoding import force_str

from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.searches.lifecycle import current_map, lock_search, withdraw_tiles
from campaigns_app.searches.tile_progress import take_back
from openastro.core import redis
from openastro.core.rows import prepared
from openastro.sky.arrays import Flags, Floats
from openastro.sky.bands import band_of
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from openastro.sky.tiling import CanPoint, Search, Tile
from sites_app.models.site import Site, SiteStatus
from sites_app.weather import reports
from targets_app.models.search import Pointing, SkyMap
from targets_app.models.target import Target

TILES_PER_SITE = 2
"""One to image and one in hand, so that a site which finishes never waits for the next."""
ASSUMED_FIELD_DEG = (0.3, 0.3)
GOOD_ALTITUDE_DEG = 30.0
LOW_TILE_WORTH = 1 / 3
"""A low image is shallower, and another site may have that sky overhead."""
STAYS_UP_FOR_S = 600.0
LEAVE_TO_OTHERS_FOR = timedelta(hours=1)
"""A site that let a tile lapse does not get it again at once."""
RETRY_IDLE_SITES_S = 300
COUSINS_FOR_SLOAN = {"r": "R", "i": "I"}


def searched_target_ids(now: datetime) -> set[UUID]:
    """Targets that are being searched, or that were and still have tiles out."""
    searched = Target.objects.current(now).filter(search_mode=True).values_list("pk", flat=True)
    held = TileAssignment.objects.filter(state=TileState.ASSIGNED)
    return {*searched, *held.values_list("pointing__target", flat=True).distinct()}


# Asked whenever a site changes its target.
_LACKING = """
SELECT target_id FROM targets_app_skymap JOIN targets_app_target AS target USING (target_id)
WHERE active AND search_mode AND (expires_at IS NULL OR expires_at > %s) AND NOT EXISTS (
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
    sites = _searching_sites(target, sky_map, now)
    tiles = TileAssignment.objects.filter(pointing__target=target).select_related("pointing")
    held = tiles.filter(state=TileState.ASSIGNED)
    _abandon_lost(list(held), sites, now)
    returned = tiles.exclude(state__in=[TileState.ASSIGNED, TileState.FINISHED])
    idle = _IdleSites(sky_map, returned.count(), now)
    holdings: dict[UUID, int] = defaultdict(int)
    for site_id in held.values_list("site_id", flat=True):
        holdings[site_id] += 1
    known_idle = idle.site_ids()
    wanting = [s for s in sites if holdings[s.pk] < TILES_PER_SITE and str(s.pk) not in known_idle]
    if not wanting:
        return []
    dealt = _Dealer(target, sky_map, now).deal(wanting, holdings)
    idle.add([site for site in wanting if holdings[site.pk] < TILES_PER_SITE])
    Pointing.objects.bulk_create(assignment.pointing for assignment in dealt)
    return TileAssignment.objects.bulk_create(dealt)


def update_coverage(target_id: UUID, since: datetime) -> None:
    """Work out again how much probability has been imaged, if anything has changed."""
    # An abandoned tile may be one that was finished until its frames were judged.
    closed = Pointing.objects.filter(
        target=target_id, assignment__state__in=[TileState.FINISHED, TileState.ABANDONED]
    )
    changed = Q(assignment__closed_at__gte=since) | Q(target__updated_at__gte=since)
    sky_map = closed.filter(changed).exists() and SkyMap.objects.filter(target=target_id).first()
    if sky_map:
        search = Search(sky_map.localisation)
        for pointing in closed.filter(assignment__state=TileState.FINISHED):
            search.cover(pointing.tile)
        sky_map.covered_probability = search.covered_probability
        sky_map.save(update_fields=["covered_probability"])


def field_deg(site: Site) -> tuple[float, float]:
    return site.optics.field_deg or ASSUMED_FIELD_DEG


def _searching_sites(target: Target, sky_map: SkyMap, now: datetime) -> list[Site]:
    live = Site.objects.live(now).filter(aperture_mm__gte=target.min_aperture_mm or 0)
    sites = list(live.exclude(status=SiteStatus.ERROR).filter(throttled_at=None).order_by("pk"))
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
        if tile.site_id not in working or not _is_up(working[tile.site_id], tile.pointing, now)
    ]
    if lost:
        take_back(TileAssignment.objects.filter(pk__in=lost), TileState.ABANDONED, now)


def _is_up(site: Site, pointing: Pointing, now: datetime) -> bool:
    return bool(_above(site.sky(now), site, 0.0, unit_vectors(pointing.ra_deg, pointing.dec_deg)))


def _above(sky: LocalSky, site: Site, floor_deg: float, directions: Floats) -> Flags:
    horizon = site.horizon.raised_to(floor_deg)
    if horizon.is_flat:
        return sky.altitude_deg(directions) >= horizon.floor_deg
    return sky.altitude_deg(directions) >= horizon.altitude_deg(sky.azimuth_deg(directions))


class _Dealer:
    """Lays new tiles on what is neither imaged nor promised."""

    def __init__(self, target: Target, sky_map: SkyMap, now: datetime) -> None:
        self._target, self._now = target, now
        self._search = Search(sky_map.localisation)
        self._avoided: dict[UUID, list[Tile]] = defaultdict(list)
        relevant = Q(state__in=[TileState.ASSIGNED, TileState.FINISHED, TileState.DECLINED]) | Q(
            state=TileState.ABANDONED, closed_at__gt=now - LEAVE_TO_OTHERS_FOR, due_at__lte=now
        )
        earlier = TileAssignment.objects.filter(relevant, pointing__target=target)
        for assignment in earlier.select_related("pointing"):
            tile = assignment.pointing.tile
            if assignment.state in (TileState.ASSIGNED, TileState.FINISHED):
                self._search.cover(tile)
            else:
                self._avoided[assignment.site_id].append(_with_neighbours(tile))

    def deal(self, sites: Sequence[Site], holdings: dict[UUID, int]) -> list[TileAssignment]:
        """Go round once for each place in hand. Wide fields lead, as small ones fit into gaps."""
        turns = sorted(sites, key=lambda s: (s.pk in self._avoided, -float(np.prod(field_deg(s)))))
        dealt = []
        for place in range(TILES_PER_SITE):
            for site in turns:
                if holdings[site.pk] == place and (tile := self._best_tile(site)):
                    self._search.cover(tile)
                    holdings[site.pk] += 1
                    dealt.append(self._assignment(site, tile, place))
        return dealt

    def _best_tile(self, site: Site) -> Tile | None:
        best = self._search.best_tile(*field_deg(site), self._can_point(site, 0.0))
        is_high = self._can_point(site, GOOD_ALTITUDE_DEG)
        if best is None or is_high(np.array([best.ra_deg]), np.array([best.dec_deg]))[0]:
            return best
        high = self._search.best_tile(*field_deg(site), is_high)
        return high if high and LOW_TILE_WORTH * best.probability <= high.probability else best

    def _can_point(self, site: Site, floor_deg: float) -> CanPoint:
        sky = site.sky(self._now)
        later = sky.later(STAYS_UP_FOR_S)

        def can_point(ra_deg: Floats, dec_deg: Floats) -> Flags:
            directions = unit_vectors(ra_deg, dec_deg)
            allowed = _above(sky, site, floor_deg, directions) & _above(later, site, 0, directions)
            for tile in self._avoided.get(site.pk, ()):
                allowed &= ~tile.contains(ra_deg, dec_deg)
            return allowed

        return can_point

    def _assignment(self, site: Site, tile: Tile, place: int) -> TileAssignment:
        allowance = timedelta(minutes=settings.OPENASTRO_TILE_MINUTES)
        return TileAssignment(
            pointing=Pointing(
                target=self._target, created_at=self._now, **dataclasses.asdict(tile)
            ),
            site=site,
            filters=_filters(site, self._target.required_filters),
            assigned_at=self._now,
            due_at=self._now + (place + 1) * allowance,
        )


def _with_neighbours(tile: Tile) -> Tile:
    """The area that holds the centre of any like tile which would mostly overlap this one."""
    return dataclasses.replace(
        tile, width_deg=1.5 * tile.width_deg, height_deg=1.5 * tile.height_deg
    )


def _filters(site: Site, required: Sequence[str]) -> list[str]:
    """The site's own names for the bands wanted, or for the nearest that it has."""
    owned = {band_of(name): name for name in site.filters}
    bands = [band_of(name) for name in required]
    found = (owned.get(band) or owned.get(COUSINS_FOR_SLOAN.get(band, "")) for band in bands)
    return list(dict.fromkeys(name for name in found if name))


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
