"""The path of a moving target."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Self

from django.db import models

from openastro.sky.timescales import from_unix_seconds
from openastro.sky.tracks import SkyTrack, TrackPoint
from targets_app.models.target import Target

POINTS_VERSION = 1
BETWEEN_POINTS_DEG = 1.0


class Track(models.Model):
    target = models.OneToOneField(
        Target, on_delete=models.CASCADE, primary_key=True, related_name="track"
    )
    origin = models.CharField(max_length=64, help_text="Who computed the ephemeris.")
    fetched_at = models.DateTimeField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    points = models.JSONField(help_text="Geocentric positions, with the distance where known.")
    south_deg = models.FloatField(
        default=-90.0, db_default=-90.0, help_text="No site sees it further south on this track."
    )
    north_deg = models.FloatField(default=90.0, db_default=90.0)

    def __str__(self) -> str:
        return f"{self.origin}, {self.fetched_at:%Y-%m-%d %H:%M}"

    @classmethod
    def of(cls, target: Target, points: Sequence[TrackPoint], origin: str, now: datetime) -> Self:
        """An unsaved track through two or more points in time order."""
        margin_deg = BETWEEN_POINTS_DEG + math.degrees(max(p.nearness or 0.0 for p in points))
        return cls(
            south_deg=min(point.dec_deg for point in points) - margin_deg,
            north_deg=max(point.dec_deg for point in points) + margin_deg,
            target=target,
            origin=origin,
            fetched_at=now,
            starts_at=from_unix_seconds(points[0].unix_s),
            ends_at=from_unix_seconds(points[-1].unix_s),
            points={"version": POINTS_VERSION, "rows": [point._asdict() for point in points]},
        )

    def on_sky(self) -> SkyTrack:
        rows = self.points["rows"]
        return SkyTrack([TrackPoint._make(map(row.get, TrackPoint._fields)) for row in rows])
