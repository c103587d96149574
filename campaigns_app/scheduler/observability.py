"""How well a target stands in a site's sky now."""

import math

import numpy as np

from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.rules import (
    HIGHEST_SCORE,
    Points,
    Veto,
    clamped,
    ladder,
    points_of,
    total,
)
from campaigns_app.scheduler.scene import Scene, clears
from openastro.sky.arrays import Flags, Floats
from openastro.sky.brightness import MOON_RADIUS_DEG
from openastro.sky.coordinates import dot
from openastro.sky.local import (
    ASTRONOMICAL_TWILIGHT_DEG,
    CIVIL_TWILIGHT_DEG,
    NAUTICAL_TWILIGHT_DEG,
    LocalSky,
)

# Each ladder is (threshold, points), the most severe step first.
ALTITUDE_BELOW_DEG = ((30.0, -30.0), (45.0, -15.0))
# Alt-azimuth mounts cannot turn fast enough there.
ZENITH_ABOVE_DEG, ZENITH_POINTS = 80.0, -10.0
AIRMASS_ABOVE = ((2.5, -30.0), (2.0, -20.0), (1.5, -10.0))
SUN_ABOVE_DEG = ((NAUTICAL_TWILIGHT_DEG, -40.0), (ASTRONOMICAL_TWILIGHT_DEG, -20.0))
FULL_MOON_WITHIN_DEG = ((30.0, -30.0), (60.0, -15.0))
# So near a full Moon's limb its glare inside the telescope drowns any frame.
FULL_MOON_GLARE_DEG = 1.7
RISING_POINTS = 5.0
SETTING_WITHIN_S, SETTING_POINTS = 1200.0, -10.0


def altitude(scene: Scene) -> Floats:
    return ladder(
        *((scene.altitude_deg < below_deg, points) for below_deg, points in ALTITUDE_BELOW_DEG),
        (scene.altitude_deg > ZENITH_ABOVE_DEG, ZENITH_POINTS),
    )


def airmass(scene: Scene) -> Floats:
    steps = ((math.degrees(math.asin(1.0 / above)), points) for above, points in AIRMASS_ABOVE)
    return ladder(*((scene.altitude_deg < below_deg, points) for below_deg, points in steps))


def twilight(scene: Scene) -> Floats:
    sun_deg = scene.sky.sun_altitude_deg
    return ladder(*((sun_deg > above_deg, points) for above_deg, points in SUN_ABOVE_DEG))


def moon(scene: Scene) -> Floats:
    if scene.sky.moon_altitude_deg <= 0.0:
        return np.zeros(())
    cosine, lit = dot(scene.targets.direction, scene.sky.moon), scene.sky.moon_illumination
    steps = ((math.cos(math.radians(within)), points) for within, points in FULL_MOON_WITHIN_DEG)
    return ladder(*((cosine > least, lit * points) for least, points in steps))


def rising(scene: Scene) -> Floats:
    return ladder((scene.sky.is_rising(scene.targets.direction), RISING_POINTS))


def setting_soon(scene: Scene) -> Floats:
    soon, directions = scene.sky.later(SETTING_WITHIN_S), scene.targets.direction
    stays_up = clears(scene.horizon, soon, directions, soon.altitude_deg(directions))
    return ladder((~(stays_up & scene.horizon.mount_reaches(soon, directions)), SETTING_POINTS))


def score(scene: Scene) -> tuple[Floats, Points]:
    points = points_of(scene, altitude, airmass, twilight, moon, rising, setting_soon)
    return clamped(HIGHEST_SCORE + total(points)), points


def is_light(scene: Scene) -> Flags:
    return np.asarray(scene.sky.sun_altitude_deg > CIVIL_TWILIGHT_DEG)


def _is_low(scene: Scene) -> Flags:
    return ~scene.is_up


def _is_beyond_mount(scene: Scene) -> Flags:
    return scene.is_up & ~scene.horizon.mount_reaches(scene.sky, scene.targets.direction)


def is_behind_moon(sky: LocalSky, targets: Columns) -> Flags:
    """Tell where the Moon or its glare covers the target, with all of its error circle."""
    hidden_deg = MOON_RADIUS_DEG + FULL_MOON_GLARE_DEG * sky.moon_illumination
    directions = targets.direction if np.ndim(sky.latitude_deg) == 0 else targets.direction[0]
    is_near = dot(directions, sky.moon) > math.cos(math.radians(hidden_deg))
    if not is_near.any():
        return is_near
    return sky.moon_separation_deg(directions) + targets.needed_field_deg / 2.0 < hidden_deg


def _is_behind_moon(scene: Scene) -> Flags:
    return is_behind_moon(scene.sky, scene.targets)


VETOES = (
    Veto("daylight", "It is not dark: the Sun is above −6°.", is_light),
    Veto("too_low", "The target is below this site's horizon or least altitude.", _is_low),
    Veto("hour_angle", "The target is outside this mount's hour-angle limits.", _is_beyond_mount),
    Veto("behind_moon", "The target is behind the Moon, or in its glare.", _is_behind_moon),
)
