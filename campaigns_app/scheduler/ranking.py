"""Puts the three scores together and the targets in order."""

from functools import cached_property, reduce

import numpy as np
from django.conf import settings

from campaigns_app.scheduler import (
    advice,
    capability,
    observability,
    priority,
    reservations,
    sharing,
    urgency,
    worth,
)
from campaigns_app.scheduler.rules import HIGHEST_SCORE, Points, Veto, ladder
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats, Indices
from sites_app.weather.outlook import Outlook

LONG_VISIT_MIN = 60.0
CLOUD_AHEAD_PCT = 60.0
CLOUD_AHEAD_FACTOR = 0.5
# A site's heartbeat names its target a little late, and its poll for the next comes a little early.
VISIT_ENDS_EARLY_MIN = 0.75

# Steps in the order, each wider than any score.
_RESERVED_TIER, _UNIMAGED_TIER, _TRANSIT_TIER, _URGENT_TIER = (
    2.0 * HIGHEST_SCORE * step for step in range(1, 5)
)
_URGENT_IN_HAND_TIER, _OCCULTING_TIER, _RECORDING_TIER = (
    2.0 * HIGHEST_SCORE * step for step in range(5, 8)
)
VETOES = (*priority.VETOES, *observability.VETOES, *capability.VETOES)


class Ranking:
    """Every target's scores at one site and moment, with the rules that made them."""

    def __init__(self, scene: Scene, outlook: Outlook) -> None:
        self.scene = scene
        self.outlook = outlook
        self.urgent = urgency.urgent_in(scene)
        self.measuring_min = advice.measuring_min(scene.targets, scene.rigs, scene.stack)
        self.visit_min = advice.visit_min(scene.targets, scene.now_s, self.measuring_min)
        self.reserved = reservations.next_transit(scene)
        if self.reserved:
            self.visit_min = reservations.cut_short(scene, self.visit_min, self.reserved)
        self.urgent &= ~reservations.left_to_others(scene, self.reserved)
        self.is_in_hand = self._in_hand()
        parts = {
            "priority": priority.score(scene, self.urgent, self.is_in_hand),
            "observability": observability.score(scene),
            "capability": capability.score(scene),
        }
        self.scores: dict[str, Floats] = {name: part[0] for name, part in parts.items()}
        self.points: dict[str, Points] = {name: part[1] for name, part in parts.items()}
        self.vetoed = [(veto, veto.applies(scene)) for veto in VETOES]
        self.is_observable: Flags = ~reduce(np.logical_or, (flags for _, flags in self.vetoed))
        self.importance = priority.importance(scene, self.points["priority"])
        self.is_routine = sharing.is_routine(scene) & ~(self.urgent | self.is_in_hand)
        is_compared = self.is_routine & self.is_observable
        self.worth = worth.of_visits(
            scene, self.importance, self.measuring_min, self.is_in_full, is_compared
        )
        self.factors = {"weather": self._weather_factor(), "worth": self._worth_factor()}
        self.score = self._weighted() * self.factors["weather"] * self.factors["worth"]

    @cached_property
    def precedence(self) -> Floats:
        """What the order goes by: the score, lifted for what cannot wait or must not be left."""
        targets, now_s = self.scene.targets, self.scene.now_s
        is_unimaged, is_reserved = self._needs_first_image(), np.zeros_like(self.urgent)
        if self.reserved and self.reserved.from_s <= now_s:
            is_reserved[self.reserved.row] = True
        if not (self.urgent | self.is_in_hand | is_unimaged | is_reserved).any():
            return self.score
        is_imminent = urgency.occults_within(targets, now_s, urgency.OCCULTATION_IMMINENT_S)
        return self.score + ladder(
            (self.urgent & is_imminent & self.is_in_hand, _RECORDING_TIER),
            (self.urgent & is_imminent, _OCCULTING_TIER),
            (self.urgent & self.is_in_hand, _URGENT_IN_HAND_TIER),
            (self.urgent, _URGENT_TIER),
            (self.is_in_hand & urgency.is_in_transit(targets, now_s), _TRANSIT_TIER),
            (is_unimaged, _UNIMAGED_TIER),
            (is_reserved, _RESERVED_TIER),
        )

    @cached_property
    def is_in_full(self) -> Flags:
        """Marks where a visit brings the wanted signal-to-noise in every wanted band."""
        scene = self.scene
        has_bands = self.points["capability"]["filters"] == 0.0
        return np.asarray(has_bands & ~(scene.stack.snr < scene.targets.wanted_snr))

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
        size = self.scene.size
        return [
            {"code": veto.code, "reason": self._reason(veto, row)}
            for veto, flags in self.vetoed
            if np.broadcast_to(flags, size)[row]
        ]

    def _reason(self, veto: Veto, row: int) -> str:
        if veto is not priority.NOT_OFFERED:
            return veto.reason
        offer, catalogue = self.scene.offers.get(row), self.scene.catalogue
        own = offer.refusal if offer else catalogue.reserved.get(self.scene.target(row).pk)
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

    def _worth_factor(self) -> Floats:
        """A transit is listed two hours ahead, but gains nothing from a site until its baseline."""
        targets, now_s = self.scene.targets, self.scene.now_s
        factor = np.where(self.is_routine, self.worth.factor, 1.0)
        is_waiting = (targets.ingress_s > now_s) & targets.requires_high_cadence
        np.putmask(factor, is_waiting & self.is_routine, worth.LEAST_FACTOR)
        return factor

    def _needs_first_image(self) -> Flags:
        """Mark a burst that fits the field, unless some target here matters more."""
        scene = self.scene
        flags = urgency.awaits_first_image(scene) & self.is_observable
        if not flags.any():
            return flags
        highest = self.importance.max(where=self.is_observable & self.is_routine, initial=0.0)
        fits = urgency.is_pointable(scene.targets, scene.rigs)
        is_free = scene.other_observers == 0.0
        return np.asarray(flags & fits & is_free & (self.importance >= highest))

    def _in_hand(self) -> Flags:
        """Mark the site's current target while its visit lasts, or its event."""
        scene, flags = self.scene, np.zeros_like(self.urgent)
        row, since = scene.current_row, scene.site.current_target_since
        if row is not None and since:
            is_event = self.urgent[row] or urgency.series_in(scene)[row]
            stayed_min = (scene.when - since).total_seconds() / 60.0
            flags[row] = is_event or 0.0 <= stayed_min < self.visit_min[row] - VISIT_ENDS_EARLY_MIN
        return flags

    def _tie_break(self, rows: Indices) -> Floats:
        """Scores move in steps, so ties are common: the higher in this site's sky wins."""
        return -self.scene.altitude_deg[rows]
