"""Finds the target of a frame that came without one."""

from datetime import datetime

from observations_app.geometry import aim_at
from observations_app.pipeline.stages import Field
from openastro.sky.coordinates import separation_deg
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target

# A frame is of a tile if its centre is within this share of the tile's shorter side.
TILE_AIM_SHARE = 0.2


def target_in_field(
    field: Field, named: Target | None, site: Site, when: datetime
) -> Target | None:
    """The target that the header names, else the current one nearest to the centre."""
    fixed = Target.objects.filter(dec_deg__range=_band(field), is_moving=False, merged_into=None)
    moving = Target.objects.current(when).filter(is_moving=True).select_related("track")
    ranked = []
    for target in {*fixed, *moving, *filter(None, [named])}:
        aim = aim_at(target, site, when)
        distance_deg = _from_centre_deg(field, aim.ra_deg, aim.dec_deg)
        # A roughly placed burst lies in many frames that were not taken for it.
        is_plausible = aim.is_known and (target == named or not target.search_mode)
        if (
            is_plausible
            and distance_deg <= field.radius_deg
            and field.contains(aim.ra_deg, aim.dec_deg)
        ):
            rank = (target != named, not target.is_current(when), target.is_drill, distance_deg)
            ranked.append((rank, target))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def tile_in_field(field: Field, when: datetime) -> Pointing | None:
    """The search tile that the frame was aimed at, for senders who cannot name one."""
    tiles = Pointing.objects.filter(
        dec_deg__range=_band(field), target__in=Target.objects.current(when)
    )
    distances = {tile: _from_centre_deg(field, tile.ra_deg, tile.dec_deg) for tile in tiles}
    aimed = [t for t in tiles if distances[t] <= TILE_AIM_SHARE * min(t.width_deg, t.height_deg)]
    return min(aimed, key=distances.__getitem__, default=None)


def _band(field: Field) -> tuple[float, float]:
    return field.center_dec_deg - field.radius_deg, field.center_dec_deg + field.radius_deg


def _from_centre_deg(field: Field, ra_deg: float, dec_deg: float) -> float:
    return float(separation_deg(ra_deg, dec_deg, field.center_ra_deg, field.center_dec_deg))
