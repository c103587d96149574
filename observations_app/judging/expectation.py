"""How bright a target can be expected to look, before anyone has measured it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from targets_app.models.target import BURST_TYPES, Target, TargetType


class Span(NamedTuple):
    """A range of magnitudes."""

    bright: float
    faint: float

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.bright, other.bright), max(self.faint, other.faint))

    def widened(self, by_mag: float) -> "Span":
        return Span(self.bright - by_mag, self.faint + by_mag)

    def holds(self, magnitude: float, is_limit: bool = False) -> bool:
        return magnitude <= self.faint and (is_limit or magnitude >= self.bright)


ANY_MAGNITUDE = Span(-math.inf, math.inf)

# How much brighter and fainter than listed a target may be without surprising anyone. An outburst
# is meant to surprise: that is what calls a second observer.
_USUAL_LEEWAY = (1.0, 1.0)
_TRANSIENT_LEEWAY = (3.0, 5.0)
_LEEWAY = {
    TargetType.EXOPLANET_HOST: (0.6, 0.6),
    TargetType.ECLIPSING_BINARY: (1.0, 3.0),
    TargetType.OCCULTATION_STAR: (2.0, math.inf),
    TargetType.MICROLENSING_EVENT: (3.0, 3.0),
    TargetType.NOVA: (3.0, 8.0),
    **dict.fromkeys((TargetType.BLAZAR, TargetType.AGN, TargetType.YSO), (1.5, 1.5)),
    **dict.fromkeys((TargetType.ASTEROID, TargetType.NEO_CANDIDATE), (3.0, 4.0)),
    **dict.fromkeys((TargetType.COMET, TargetType.GALAXY), (3.0, 6.0)),
    **dict.fromkeys((*BURST_TYPES, TargetType.NEUTRINO), (7.0, 12.0)),
    **dict.fromkeys(
        (
            *(TargetType.TRANSIENT, TargetType.SUPERNOVA, TargetType.SUPERNOVA_IA),
            *(TargetType.SUPERNOVA_II, TargetType.SUPERNOVA_IBC),
            TargetType.EXOPLANET_HOST_CONTAMINATION,
        ),
        _TRANSIENT_LEEWAY,
    ),
}
# How many times faster than an ordinary variable it may change. An occultation differs from
# place to place, so no site can speak against another.
_PACE = {
    TargetType.ECLIPSING_BINARY: 2.0,
    TargetType.CV: 2.0,
    TargetType.NEO_CANDIDATE: 5.0,
    TargetType.OCCULTATION_STAR: math.inf,
    **dict.fromkeys(BURST_TYPES, 20.0),
}
# A band's magnitude is about V plus this many times the star's V-I.
_PER_COLOUR = {
    **{"U": 1.0, "u": 1.0, "B": 0.7, "TB": 0.5, "g": 0.35, "V": 0.0, "Vis": 0.0, "TG": 0.0},
    **{"r": -0.3, "R": -0.5, "TR": -0.4, "i": -0.8, "I": -1.0, "z": -1.2},
    **{"J": -1.7, "H": -2.1, "K": -2.3},
}
_UNFILTERED_PER_COLOUR = -0.4
_V_MINUS_I = (-0.4, 3.0)


@dataclass(frozen=True)
class Expectation:
    listed: Span | None = None
    """The target's brightest and usual magnitude, if it has one."""
    listed_band: str = "V"
    leeway: tuple[float, float] = _USUAL_LEEWAY
    pace: float = 1.0
    has_eclipses: bool = False

    @classmethod
    def of(cls, target: Target) -> "Expectation":
        stated = [m for m in (target.brightest_magnitude, target.magnitude) if m is not None]
        kind = TargetType.ASTEROID if target.is_moving else None
        fallback = _LEEWAY[kind] if kind else _USUAL_LEEWAY
        return cls(
            Span(min(stated), max(stated)) if stated else None,
            target.magnitude_band or "V",
            _LEEWAY.get(target.target_type, fallback),  # type: ignore[call-overload]
            _PACE.get(target.target_type, 1.0),  # type: ignore[call-overload]
            target.target_type == TargetType.ECLIPSING_BINARY,
        )

    def in_band(self, band: str) -> Span:
        """Wider in another band than the listed one, since the star's colour is unknown."""
        if self.listed is None:
            return ANY_MAGNITUDE
        per_colour = _per_colour(band) - _per_colour(self.listed_band)
        low, high = sorted(per_colour * colour for colour in _V_MINUS_I)
        return self.around(Span(self.listed.bright + low, self.listed.faint + high))

    def around(self, seen: Span) -> Span:
        return Span(seen.bright - self.leeway[0], seen.faint + self.leeway[1])

    def lacks_colour(self, band: str) -> bool:
        return _per_colour(band) != _per_colour(self.listed_band)


def _per_colour(band: str) -> float:
    return _PER_COLOUR.get(band, _UNFILTERED_PER_COLOUR)
