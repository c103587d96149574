"""The paths of coming shadows, for the map."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from uuid import UUID

import numpy as np

from openastro.sky.shadow import Shadow, crossing_seconds, ground_track
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target

MAX_PATHS = 20
POINTS_PER_LINE = 81
Line = tuple[tuple[float, float], ...]
"""Latitude and longitude pairs. Longitude runs on past ±180°, so that a line never jumps."""


@dataclass(frozen=True)
class ShadowPath:
    target_id: UUID
    name: str
    time: datetime
    diameter_km: float | None
    centre_line: Line
    edges: tuple[Line, ...]


def shadow_paths(now: datetime, limit: int = MAX_PATHS) -> list[ShadowPath]:
    """The next public occultations. Nothing here tells where a site stands."""
    shown = OccultationPrediction.objects.filter(target__in=Target.objects.current(now).public())
    paths = []
    for prediction in shown.select_related("target").order_by("t0")[:limit]:
        shadow, diameter_km = prediction.event.shadow, prediction.diameter_km
        sides_km = (-diameter_km / 2, diameter_km / 2) if diameter_km else ()
        edges = tuple(line for side_km in sides_km if (line := _line(shadow, side_km)))
        if target := prediction.target:
            centre = _line(shadow, 0.0)
            paths.append(ShadowPath(target.pk, target.name, shadow.t0, diameter_km, centre, edges))
    return paths


@lru_cache(maxsize=1024)
def _line(shadow: Shadow, offset_km: float) -> Line:
    crossing = crossing_seconds(shadow, offset_km)
    if crossing is None:
        return ()
    # The shadow races over the ground near the limb, so the points crowd towards both ends.
    share = (1 - np.cos(np.linspace(0, np.pi, POINTS_PER_LINE))) / 2
    lat_deg, lon_deg = ground_track(shadow, np.interp(share, (0, 1), crossing), offset_km)
    on_earth = np.isfinite(lat_deg)
    points = np.column_stack([lat_deg[on_earth], np.unwrap(lon_deg[on_earth], period=360)])
    return tuple((lat, lon) for lat, lon in points.round(3).tolist())
