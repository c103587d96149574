"""Chooses the next tile for each site."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from django.conf import settings
from django.db.models import Q

from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.scheduler.scene import clears
from openastro.sky.arrays import Flags, Floats
from openastro.sky.bands import band_of
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky
from openastro.sky.tiling import CanPoint, Search, Tile
from sites_app.models.site import Site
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
COUSINS_FOR_SLOAN = {"r": "R", "i": "I"}
_WORTH_REPEATING_MAG = 1.5


def field_deg(site: Site) -> tuple[float, float]:
    return site.optics.field_deg or ASSUMED_FIELD_DEG


def is_up(site: Site, pointing: Pointing, now: datetime) -> bool:
    return bool(_above(site.sky(now), site, 0.0, unit_vectors(pointing.ra_deg, pointing.dec_deg)))


def _above(sky: LocalSky, site: Site, floor_deg: float, directions: Floats) -> Flags:
    horizon = site.horizon.raised_to(floor_deg)
    is_clear = clears(horizon, sky, directions, sky.altitude_deg(directions))
    return is_clear & site.horizon.mount_reaches(sky, directions)


class Dealer:
    """Lays new tiles on what is neither imaged nor promised to about the site's own depth."""

    def __init__(self, target: Target, sky_map: SkyMap, now: datetime) -> None:
        self._target, self._now, self._localisation = target, now, sky_map.localisation
        self._taken: list[tuple[Tile, float]] = []
        self._searches: dict[int, Search] = {}
        self._avoided: dict[UUID, list[Tile]] = defaultdict(list)
        relevant = Q(state__in=[TileState.ASSIGNED, TileState.FINISHED, TileState.DECLINED]) | Q(
            state=TileState.ABANDONED, closed_at__gt=now - LEAVE_TO_OTHERS_FOR, due_at__lte=now
        )
        earlier = TileAssignment.objects.filter(relevant, pointing__target=target)
        for assignment in earlier.select_related("pointing", "site"):
            tile, site = assignment.pointing.tile, assignment.site
            depth_mag = -math.inf
            if assignment.state in (TileState.ASSIGNED, TileState.FINISHED):
                depth_mag = assignment.depth_mag or site.depth_mag
                self._take(tile, depth_mag)
            if depth_mag < _blocking_depth_mag(site):
                self._avoided[site.pk].append(_with_neighbours(tile))

    def deal(self, sites: Sequence[Site], holdings: dict[UUID, int]) -> list[TileAssignment]:
        """Go round once for each place in hand.

        Deep sites lead, since their tiles serve for all. Then wide fields, as small ones fit gaps.
        """
        turns = sorted(sites, key=self._turn)
        dealt = []
        for place in range(TILES_PER_SITE):
            for site in turns:
                if holdings[site.pk] == place and (tile := self._best_tile(site)):
                    self._take(tile, site.depth_mag)
                    holdings[site.pk] += 1
                    dealt.append(self._assignment(site, tile, place))
        return dealt

    def _turn(self, site: Site) -> tuple[bool, int, float]:
        return site.pk in self._avoided, -_blocking_depth_mag(site), -math.prod(field_deg(site))

    def _take(self, tile: Tile, depth_mag: float) -> None:
        self._taken.append((tile, depth_mag))
        for blocking_mag, search in self._searches.items():
            if depth_mag >= blocking_mag:
                search.cover(tile)

    def _search_for(self, site: Site) -> Search:
        blocking_mag = _blocking_depth_mag(site)
        if blocking_mag not in self._searches:
            self._searches[blocking_mag] = search = Search(self._localisation)
            for tile, depth_mag in self._taken:
                if depth_mag >= blocking_mag:
                    search.cover(tile)
        return self._searches[blocking_mag]

    def _best_tile(self, site: Site) -> Tile | None:
        search = self._search_for(site)
        best = search.best_tile(*field_deg(site), self._can_point(site, 0.0))
        is_high = self._can_point(site, GOOD_ALTITUDE_DEG)
        if best is None or is_high(np.array([best.ra_deg]), np.array([best.dec_deg]))[0]:
            return best
        high = search.best_tile(*field_deg(site), is_high)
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


def _blocking_depth_mag(site: Site) -> int:
    """Return the depth from which a tile leaves this site nothing to add.

    It is a whole number, so that a few maps of what is taken serve any number of sites.
    """
    return math.floor(site.depth_mag - _WORTH_REPEATING_MAG)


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
