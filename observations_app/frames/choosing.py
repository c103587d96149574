"""Finds the targets in a frame."""

from collections.abc import Iterator
from datetime import datetime

from observations_app.geometry import Aim, aim_at
from observations_app.pipeline.stages import Field
from openastro.core.rows import fetch_all
from openastro.sky.coordinates import separation_deg
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import EXTENDED_TYPES, Target
from targets_app.models.track import Track

# A frame is of a tile if its centre is within this share of the tile's shorter side.
TILE_AIM_SHARE = 0.2
# With a rougher position, whatever star lay nearest would be taken for the target.
BYSTANDER_ERROR_DEG = 10 / 3600
MAX_BYSTANDERS = 100
_FIXED_NEAR = """
dec_deg BETWEEN %s AND %s AND NOT is_moving AND merged_into_id IS NULL
AND sind(dec_deg) * sind(%s) + cosd(dec_deg) * cosd(%s) * cosd(ra_deg - %s) >= cosd(%s)
"""


def target_in_field(
    field: Field, named: Target | None, site: Site, when: datetime
) -> Target | None:
    """The target that the header names, else the current one nearest to the centre."""
    found = [
        ((target != named, not target.is_current(when), target.is_drill, distance_deg), target)
        for target, _, distance_deg in _inside(field, site, when, named)
        # A roughly placed burst lies in many frames that were not taken for it.
        if target == named or not target.search_mode
    ]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def others_in_field(
    field: Field, own: Target, site: Site, when: datetime, now: datetime
) -> list[Target]:
    """The other targets that the network follows and that can be measured, nearest first."""
    return [
        target
        for target, aim, _ in sorted(_inside(field, site, when), key=lambda found: found[2])
        if target != own
        and (target.is_current(when) or target.is_current(now))
        and not (target.is_drill or target.search_mode or target.target_type in EXTENDED_TYPES)
        and aim.error_deg <= BYSTANDER_ERROR_DEG
    ][:MAX_BYSTANDERS]


def _inside(
    field: Field, site: Site, when: datetime, named: Target | None = None
) -> Iterator[tuple[Target, Aim, float]]:
    """Yield each target with its place and its distance from the centre."""
    ra_deg, dec_deg, radius_deg = field.center_ra_deg, field.center_dec_deg, field.radius_deg
    fixed = fetch_all(Target, _FIXED_NEAR, [*_band(field), dec_deg, dec_deg, ra_deg, radius_deg])
    south_deg, north_deg = _band(field)
    passing = Track.objects.filter(
        starts_at__lte=when, ends_at__gte=when, south_deg__lte=north_deg, north_deg__gte=south_deg
    )
    moving = Target.objects.current(when).filter(is_moving=True, track__in=passing)
    for target in {*fixed, *moving.select_related("track"), *filter(None, [named])}:
        aim = aim_at(target, site, when)
        distance_deg = _from_centre_deg(field, aim.ra_deg, aim.dec_deg)
        if aim.is_known and distance_deg <= radius_deg and field.contains(aim.ra_deg, aim.dec_deg):
            yield target, aim, distance_deg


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
