"""A forecast as it is stored and read back."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sites_app.weather.reading import Reading

VERSION = 1
HOUR_S = 3600.0
SEEING_STEP_S = 3 * HOUR_S

Steps = list[tuple[float, Reading]]
"""Readings, each with the Unix time from which it holds, in order."""


@dataclass(frozen=True)
class Series:
    source: str
    fetched_s: float
    stored: Mapping[str, Any]

    @classmethod
    def of(cls, source: str, fetched_s: float, hours: Steps, seeing: Steps) -> "Series":
        stored = {
            "version": VERSION,
            "hours": [[start_s, reading.to_json()] for start_s, reading in hours],
            "seeing": [[start_s, reading.seeing_arcsec] for start_s, reading in seeing],
        }
        return cls(source, fetched_s, stored)

    def at(self, unix_s: float) -> Reading | None:
        """Return the forecast for that time, if it reaches there."""
        hour = _step_at(self.stored["hours"], unix_s, HOUR_S)
        if hour is None:
            return None
        seeing_arcsec = _step_at(self.stored.get("seeing", []), unix_s, SEEING_STEP_S)
        return replace(Reading.from_json(hour), source=self.source, seeing_arcsec=seeing_arcsec)


def _step_at(steps: list[list[Any]], unix_s: float, length_s: float) -> Any:
    index = bisect_right(steps, unix_s, key=lambda step: step[0]) - 1
    return steps[index][1] if index >= 0 and unix_s < steps[index][0] + length_s else None
