"""Points a site at the tile that it holds of each search."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from django.conf import settings

from campaigns_app.scheduler.offer_values import iso
from campaigns_app.scheduler.offers import Offer
from openastro.core.rows import prepared
from openastro.sky.local import LocalSky
from sites_app.models.site import Site
from targets_app.models.target import Target

IMAGING_SHARE = 0.5
"""Of the time allowed for a tile. The rest is for slewing, and for the result to come in."""

NO_TILE = (
    "The sky map is searched in tiles, and this site holds none. Tiles go to sites that send "
    "heartbeats, are dark, and can see a part not yet covered."
)


class _Tile(NamedTuple):
    target_id: UUID
    pointing_id: UUID
    ra_deg: float
    dec_deg: float
    width_deg: float
    height_deg: float
    probability: float
    filters: list[str]
    filters_done: list[str]
    due_at: datetime


_FIRST_TILES = f"""
SELECT DISTINCT ON (site_id, target_id) site_id, {", ".join(_Tile._fields)}
FROM campaigns_app_tileassignment JOIN targets_app_pointing USING (pointing_id)
WHERE state = 'assigned' AND target_id = ANY(%s)
ORDER BY site_id, target_id, due_at
"""


class TileBook:
    """Each site's next tile of each search. Any change to an assignment reloads it."""

    def __init__(self) -> None:
        searched = Target.objects.filter(active=True, search_mode=True)
        is_circle = dict(searched.values_list("pk", "sky_map__is_circle"))
        # Without a tile, the middle of an error circle is still worth a look. A map has no middle.
        self.reserved = {key: NO_TILE for key, circle in is_circle.items() if circle is False}
        self._tiles: dict[UUID, list[_Tile]] = defaultdict(list)
        for site_id, *tile in prepared(_FIRST_TILES, [list(is_circle)]) if is_circle else ():
            self._tiles[site_id].append(_Tile(*tile))

    def offers(self, site: Site, sky: LocalSky) -> Iterator[Offer]:
        return map(_offer, self._tiles.get(site.pk, ()))


def _offer(tile: _Tile) -> Offer:
    missing = [name for name in tile.filters if name not in tile.filters_done]
    # A visit is in one filter; the next poll names the next.
    visit_min = IMAGING_SHARE * settings.OPENASTRO_TILE_MINUTES / max(len(tile.filters), 1)
    advice = {"total_duration_min": max(round(visit_min), 1)}
    return Offer(
        tile.target_id,
        ra_deg=tile.ra_deg,
        dec_deg=tile.dec_deg,
        is_exclusive=True,
        settings=advice | {"recommended_filter": missing[0]} if missing else advice,
        details={
            "pointing_id": str(tile.pointing_id),
            "tile": {
                "width_deg": round(tile.width_deg, 4),
                "height_deg": round(tile.height_deg, 4),
                "probability": round(tile.probability, 6),
                "filters": tile.filters,
                "due_at": iso(tile.due_at),
            },
        },
    )
