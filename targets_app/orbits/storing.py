"""Makes targets of orbital elements, or gives new elements to targets that exist."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import transaction

from openastro.sky.orbits import Elements, OrbitError
from openastro.sky.perturbed import rough_position
from targets_app.models.orbit import Orbit
from targets_app.models.target import Target, TargetAlias, TargetType
from targets_app.names import name_key, targets_named
from targets_app.orbits.designations import designation_of, other_names

SOURCE = "orbit"
SMALL_BODIES = (TargetType.ASTEROID, TargetType.COMET)


@transaction.atomic
def store_orbits(
    bodies: Sequence[Elements], now: datetime, *, follows_mpc: bool, **wishes: Any
) -> list[Orbit]:
    """All or none. `wishes` are fields of the targets, such as `base_priority`."""
    latest = {designation_of(b.name): b for b in sorted(bodies, key=lambda body: body.epoch_jd)}
    known = (
        Orbit.objects.select_for_update()
        .select_related("target")
        .in_bulk(latest, field_name="designation")
    )
    bearers = targets_named(
        [n for body in latest.values() for n in (body.name, *other_names(body.name))]
    )
    orbits = []
    for designation, elements in latest.items():
        orbit = known.get(designation) or Orbit(
            designation=designation, target=_target_for(elements, bearers, now)
        )
        for name, value in wishes.items():
            setattr(orbit.target, name, value)
        if orbit._state.adding or wishes:
            orbit.target.save()
        orbit.take(elements)
        orbit.follows_mpc, orbit.checked_at, orbit.mpc_problem = follows_mpc, None, ""
        orbit.save()
        orbits.append(orbit)
    aliases = [
        TargetAlias(target=orbit.target, name=name, source="MPC")
        for orbit in orbits
        for name in (orbit.name, *other_names(orbit.name))
        if name_key(name) not in bearers and name_key(name) != name_key(orbit.target.name)
    ]
    TargetAlias.objects.bulk_create(aliases, ignore_conflicts=True)
    return orbits


def namesake_of(name: str, bearers: dict[str, list[Target]]) -> Target | None:
    """The small body that was entered under this name before, with no orbit."""
    for each in (name, *other_names(name)):
        for target in bearers.get(name_key(each), []):
            is_free = target.target_type in SMALL_BODIES and not hasattr(target, "orbit")
            if is_free and not target.is_drill:
                return target
            if each == name and not target.is_drill:
                raise OrbitError(f"Another target, {target}, has the name {name} already.")
    return None


def _target_for(elements: Elements, bearers: dict[str, list[Target]], now: datetime) -> Target:
    target = namesake_of(elements.name, bearers) or Target(
        name=elements.name,
        target_type=TargetType.COMET if elements.is_comet else TargetType.ASTEROID,
        source=SOURCE,
    )
    target.ra_deg, target.dec_deg = rough_position(elements, now.timestamp())
    target.is_moving = True
    return target
