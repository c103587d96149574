"""Puts the three scores together and the targets in order."""

from functools import cached_property, reduce

import numpy as np
from django.conf import settings

from campaigns_app.scheduler import advice, capability, observability, priority, urgency
from campaigns_app.scheduler.rules import HIGHEST_SCORE, Points, Veto, ladder
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats, Indices
from sites_app.weather.outlook import Outlook

LONG_VISIT_MIN = 60.0
CLOUD_AHEAD_PCT = 60.0
CLOUD_AHEAD_FACTOR = 0.5

# Steps in the order, each wider than any score.
_TRANSIT_TIER, _URGENT_TIER, _URGENT_IN_HAND_TIER, _OCCULTING_TIER, _RECORDING_TIER = (
    2.0 * HIGHEST_SCORE * step for step in range(1, 6)
)
VETOES = (*priority.VETOES, *observability.VETOES, *capability.VETOES)


class Ranking:
    """Every target's scores at one site and moment, with the rules that made them."""

    def __init__(self, scene: Scene, outlook: Outlook) -> None:
        self.scene = scene
        self.outlook = outlook
        self.urgent = urgency.urgent_in(scene)
        measuring_min = advice.measuring_min(scene.targets, scene.rigs, scene.stack)
        self.visit_min = advice.visit_min(scene.targets, scene.now_s, measuring_min)
        self.is_in_hand = self._in_hand()
        parts = {
            "priority": priority.score(scene, self.urgent, self.is_in_hand),
            "observability": observability.score(scene),
            "capability": capability.score(scene),
        }
        self.scores: dict[str, Floats] = {name: part[0] for name, part in parts.items()}
        self.points: dict[str, Points] = {name: part[1] for name, part in parts.items()}
        self.factors = {"weather": self._weather_factor()}
        self.score = self._weighted() * self.factors["weather"]
        self.vetoed = [(veto, veto.applies(scene)) for veto in VETOES]
        self.is_observable: Flags = ~reduce(np.logical_or, (flags for _, flags in self.vetoed))

    @cached_property
    def precedence(self) -> Floats:
        """What the order goes by: the score, lifted for what cannot wait or must not be left."""
        targets, now_s = self.scene.targets, self.scene.now_s
        if not (self.urgent.any() or self.is_in_hand.any()):
            return self.score
        is_imminent = urgency.occults_within(targets, now_s, urgency.OCCULTATION_IMMINENT_S)
        return self.score + ladder(
            (self.urgent & is_imminent & self.is_in_hand, _RECORDING_TIER),
            (self.urgent & is_imminent, _OCCULTING_TIER),
            (self.urgent & self.is_in_hand, _URGENT_IN_HAND_TIER),
            (self.urgent, _URGENT_TIER),
            (self.is_in_hand & urgency.is_in_transit(targets, now_s), _TRANSIT_TIER),
        )

    def best_rows(self, count: int, among: Flags | None = None) -> Indices:
        """Return the rows of the best observable targets, the best first."""
        rows = np.flatnonzero(self.is_observable if among is None else self.is_observable & among)
        keys = -self.precedence[rows]
        if len(rows) > count:
            # Keeping all that tie with the last place lets the tie-break, not chance, decide.
            is_in_reach = keys <= np.partition(keys, count - 1)[count - 1]
            rows, keys = rows[is_in_reach], keys[is_in_reach]
        return rows[np.lexsort((self._tie_break(rows), keys))[:count]]

    def refusals(self, row: int) -> list[dict[str, str]]:
        """Say why a target is not on the list."""
        size = len(self.scene.catalogue)
        return [
            {"code": veto.code, "reason": self._reason(veto, row)}
            for veto, flags in self.vetoed
            if np.broadcast_to(flags, size)[row]
        ]

    def _reason(self, veto: Veto, row: int) -> str:
        if veto is not priority.NOT_OFFERED:
            return veto.reason
        offer, catalogue = self.scene.offers.get(row), self.scene.catalogue
        own = offer.refusal if offer else catalogue.reserved.get(catalogue.target(row).pk)
        return own or veto.reason

    def _weighted(self) -> Floats:
        return np.asarray(
            settings.OPENASTRO_PRIORITY_WEIGHT * self.scores["priority"]
            + settings.OPENASTRO_OBSERVABILITY_WEIGHT * self.scores["observability"]
            + settings.OPENASTRO_CAPABILITY_WEIGHT * self.scores["capability"]
        )

    def _weather_factor(self) -> Floats:
        factor = self.outlook.factor
        if (self.outlook.cloud_ahead_pct or 0.0) <= CLOUD_AHEAD_PCT:
            return np.asarray(factor)
        return np.where(self.visit_min > LONG_VISIT_MIN, factor * CLOUD_AHEAD_FACTOR, factor)

    def _in_hand(self) -> Flags:
        """Mark the site's current target while its visit lasts, or its event."""
        scene, flags = self.scene, np.zeros_like(self.urgent)
        current_id, since = scene.site.current_target_id, scene.site.current_target_since
        row = scene.catalogue.row_of.get(current_id) if current_id else None
        if row is not None and since:
            is_event = self.urgent[row] or urgency.is_series(scene.targets, scene.now_s)[row]
            stayed_min = (scene.when - since).total_seconds() / 60.0
            flags[row] = is_event or 0.0 <= stayed_min < self.visit_min[row]
        return flags

    def _tie_break(self, rows: Indices) -> Floats:
        """Scores move in steps, so ties are common: the higher in this site's sky wins."""
        return -self.scene.altitude_deg[rows]
