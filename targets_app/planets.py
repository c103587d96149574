"""A transiting planet as a catalogue describes it."""

import re
from dataclasses import dataclass

from openastro.sky.transits import LinearEphemeris

PERIOD_DAYS = (0.02, 100_000.0)
JULIAN_DATE = (2_400_000.0, 2_500_000.0)
DURATION_HOURS = (0.01, 240.0)
MAX_NAME_LENGTH = 100
MAX_LABEL_LENGTH = 32


@dataclass(frozen=True, kw_only=True)
class Planet:
    name: str
    source: str
    timing: LinearEphemeris
    magnitude: float | None = None
    depth_mmag: float | None = None
    min_aperture_mm: float | None = None
    priority_label: str = ""

    def __post_init__(self) -> None:
        if not name_key(self.name) or len(self.name) > MAX_NAME_LENGTH:
            raise ValueError(f"A planet needs a name of at most {MAX_NAME_LENGTH} characters.")
        if self.timing.duration_hours >= 24 * self.timing.period_days:
            raise ValueError("The transit lasts longer than the period.")


def name_key(name: str) -> str:
    """ExoClock writes WASP-12b and the Exoplanet Archive WASP-12 b."""
    return re.sub(r"\s", "", name).casefold()
