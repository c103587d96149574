"""Alerts about an object that a coordinator has already entered join that target."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from alerts_app.funnel.cases import CASES, Family
from alerts_app.funnel.matching import DEFAULT_RADIUS_DEG, UNRESOLVED_DEG, radius_deg
from alerts_app.funnel.profile import Profile
from openastro.sky.coordinates import separation_deg
from targets_app.models.target import Target, TargetType

FIXED_FAMILIES = (Family.SUPERNOVA, Family.LENS, Family.STAR, Family.NUCLEUS, Family.UNKNOWN)
# Planet hosts, occulted stars and galaxies are absent: a transient on one is another subject.
FAMILIES = {
    case.target_type: case.family for case in CASES.values() if case.family in FIXED_FAMILIES
} | {
    TargetType.BLAZAR.value: Family.NUCLEUS,
    TargetType.ECLIPSING_BINARY.value: Family.STAR,
}
_IN_CONES = f"""
    SELECT found.*, cone.place
    FROM unnest(%(ra)s::float8[], %(dec)s::float8[]) WITH ORDINALITY AS cone(ra, dec, place),
    LATERAL (
        SELECT * FROM {Target._meta.db_table}
        WHERE dec_deg BETWEEN cone.dec - %(radius)s AND cone.dec + %(radius)s
        AND sind(dec_deg) * sind(cone.dec) + cosd(dec_deg) * cosd(cone.dec) * cosd(ra_deg - cone.ra)
            >= cosd(%(radius)s)
        AND alert_id IS NULL AND active
        OFFSET 0
    ) AS found
"""


def find_entered(profiles: Sequence[Profile], now: datetime) -> list[Target | None]:
    """For each profile, the nearest current target that no alert made and that fits its type."""
    if not any(profile.case.family in FIXED_FAMILIES for profile in profiles):
        return [None] * len(profiles)
    cones = {
        "ra": [profile.located.alert.ra_deg for profile in profiles],
        "dec": [profile.located.alert.dec_deg for profile in profiles],
        "radius": DEFAULT_RADIUS_DEG,
    }
    nearest: list[Target | None] = [None] * len(profiles)
    nearest_deg = [radius_deg(profile.located) for profile in profiles]
    for target in Target.objects.raw(_IN_CONES, cones):
        index = target.place - 1  # type: ignore[attr-defined]
        alert = profiles[index].located.alert
        apart_deg = float(
            separation_deg(alert.ra_deg or 0, alert.dec_deg or 0, target.ra_deg, target.dec_deg)
        )
        if apart_deg <= nearest_deg[index] and _fits(target, profiles[index], apart_deg, now):
            nearest[index], nearest_deg[index] = target, apart_deg
    return nearest


def _fits(target: Target, profile: Profile, apart_deg: float, now: datetime) -> bool:
    alert = profile.located.alert
    ours, theirs = profile.case.family, FAMILIES.get(target.target_type)
    if theirs is None or ours not in FIXED_FAMILIES or target.is_moving or alert.moving:
        return False
    is_alike = ours is theirs or Family.UNKNOWN in (ours, theirs) or apart_deg <= UNRESOLVED_DEG
    return is_alike and target.is_drill == alert.is_drill and target.is_current(now)
