"""Finds the target of a frame that came without one."""

from collections.abc import Callable
from datetime import datetime

from observations_app.geometry import aim_at
from openastro.sky.coordinates import separation_deg
from sites_app.models.site import Site
from targets_app.models.target import Target


def target_in_field(
    centre: tuple[float, float],
    radius_deg: float,
    contains: Callable[[float, float], bool],
    *,
    named: Target | None,
    site: Site,
    when: datetime,
) -> Target | None:
    """The target that the header names, else the current one nearest to the centre."""
    band = (centre[1] - radius_deg, centre[1] + radius_deg)
    fixed = Target.objects.filter(dec_deg__range=band, is_moving=False, merged_into=None)
    moving = Target.objects.current(when).filter(is_moving=True)
    ranked = []
    for target in {*fixed, *moving, *filter(None, [named])}:
        aim = aim_at(target, site, when)
        distance_deg = float(separation_deg(aim.ra_deg, aim.dec_deg, *centre))
        # A roughly placed burst lies in many frames that were not taken for it.
        is_plausible = target == named or not target.search_mode
        if is_plausible and distance_deg <= radius_deg and contains(aim.ra_deg, aim.dec_deg):
            rank = (target != named, not target.is_current(when), target.is_drill, distance_deg)
            ranked.append((rank, target))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
