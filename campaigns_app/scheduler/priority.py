"""How much the network wants a target now."""

import numpy as np

from campaigns_app.scheduler import sharing, urgency
from campaigns_app.scheduler.rules import (
    HIGHEST_SCORE,
    LOWEST_SCORE,
    Points,
    Veto,
    clamped,
    ladder,
    points_of,
    total,
)
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

MINUTE_S, HOUR_S, DAY_S = 60.0, 3600.0, 86_400.0

# Each ladder is (threshold, points), the most severe step first.
BURST_OLDER_THAN_S = ((DAY_S, -50.0), (6 * HOUR_S, -35.0), (HOUR_S, -20.0))
BURST_YOUNGER_THAN_S = ((10 * MINUTE_S, 60.0), (HOUR_S, 40.0))
OCCULTATION_WITHIN_S = ((HOUR_S, 50.0), (DAY_S, 30.0))
TRANSIT_LEAD_S, TRANSIT_POINTS = 2 * HOUR_S, 40.0
CALLED_POINTS = 40.0
SECOND_OBSERVER_POINTS = 40.0
CADENCES_OVERDUE = ((2.0, 25.0), (1.0, 15.0))
CADENCES_FRESH, FRESH_POINTS = 0.5, -20.0
SETTLED_AFTER_S, STAYING_POINTS = MINUTE_S, 10.0
POINTS_PER_RIVAL = -20.0
JOIN_NEEDED_POINTS, JOIN_WELCOME_POINTS = 30.0, 10.0
_OF_THE_MOMENT = {"coverage", "staying", "campaign", "other_sites", "not_due", "spread"}


def base(scene: Scene) -> Floats:
    return scene.targets.base_priority


def burst_age(scene: Scene) -> Floats:
    return fading(scene.now_s - scene.targets.burst_s)


def fading(burst_age_s: Floats) -> Floats:
    """Return what an afterglow has lost of its base priority."""
    return ladder(*((burst_age_s >= age_s, points) for age_s, points in BURST_OLDER_THAN_S))


def unimaged(scene: Scene) -> Floats:
    """A burst does not age while nobody has imaged it."""
    awaits = urgency.awaits_first_image(scene)
    return np.where(awaits, -burst_age(scene), 0.0) if awaits.any() else np.zeros(())


def second_observer(scene: Scene) -> Floats:
    if not scene.activity.surprises:
        return np.zeros(())
    return ladder((scene.wants_second_observer, SECOND_OBSERVER_POINTS))


def time_critical(scene: Scene) -> Floats:
    targets, now_s = scene.targets, scene.now_s
    is_fresh = urgency.is_fresh(targets.burst_s, now_s)
    is_transit = (targets.ingress_s <= now_s + TRANSIT_LEAD_S) & (targets.egress_s >= now_s)
    return ladder(
        *((is_fresh & (targets.burst_s > now_s - s), points) for s, points in BURST_YOUNGER_THAN_S),
        *(
            (urgency.occults_within(targets, now_s, s), points)
            for s, points in OCCULTATION_WITHIN_S
        ),
        (is_transit, TRANSIT_POINTS),
        (urgency.is_fresh(targets.urgent_since_s, now_s), CALLED_POINTS),
    )


def coverage(scene: Scene) -> Floats:
    """Favour what is behind its cadence; without one, what lacks its least number of points."""
    targets = scene.targets
    cadences = scene.age_s / targets.cadence_s
    is_wanting = np.isnan(targets.cadence_s) & (scene.observation_count < targets.min_observations)
    return ladder(
        (is_wanting | scene.wants_second_observer, CADENCES_OVERDUE[0][1]),
        *((cadences > overdue, points) for overdue, points in CADENCES_OVERDUE),
        ((cadences < CADENCES_FRESH) & ~urgency.series_in(scene), FRESH_POINTS),
    )


def own_share(scene: Scene) -> Floats:
    """What a site's own chord, tile or view of a transit adds."""
    points = np.zeros(scene.size)
    points[list(scene.offers)] = [offer.bonus for offer in scene.offers.values()]
    return points


def other_sites(scene: Scene) -> Floats:
    """Spread sites out, unless the science needs them together."""
    others, is_joint = scene.other_observers, scene.is_simultaneous
    points = others * POINTS_PER_RIVAL
    np.putmask(points, scene.is_exclusive, 0.0)
    if not is_joint.any():
        return points
    np.putmask(points, is_joint, JOIN_WELCOME_POINTS)
    np.putmask(
        points, is_joint & (others < scene.targets.min_simultaneous_sites), JOIN_NEEDED_POINTS
    )
    return points


def staying(scene: Scene, is_in_hand: Flags, covered: Floats) -> Floats:
    """Keep a site on a visit that it has begun: its own first point must not drive it off."""
    since = scene.site.current_target_since
    if since is None or (scene.when - since).total_seconds() < SETTLED_AFTER_S:
        return np.zeros(())
    return np.asarray((CADENCES_OVERDUE[0][1] - covered + STAYING_POINTS) * is_in_hand)


def score(scene: Scene, is_urgent: Flags, is_in_hand: Flags) -> tuple[Floats, Points]:
    points = points_of(scene, base, burst_age, unimaged, second_observer, time_critical, coverage)
    points["staying"] = staying(scene, is_in_hand, points["coverage"])
    plain = total(points)
    # A campaign lifts a target as far as 100, but does not pull it back there.
    ceiling = np.maximum(plain, HIGHEST_SCORE)
    points["campaign"] = np.minimum(plain * scene.campaigns.multiplier, ceiling) - plain
    points["other_sites"] = other_sites(scene)
    wanted = clamped(plain + points["campaign"] + points["other_sites"])
    # Much sums to over 100, where these would be lost if they came before the limit.
    last = points_of(scene, own_share) | sharing.points(scene, wanted, is_urgent | is_in_hand)
    return clamped(wanted + total(last)), points | last


def importance(scene: Scene, points: Points) -> Floats:
    """Return what the target matters, apart from how due it is and who is on it."""
    own = total({rule: each for rule, each in points.items() if rule not in _OF_THE_MOMENT})
    return np.asarray(np.maximum(own, LOWEST_SCORE) * scene.campaigns.multiplier)


def _has_expired(scene: Scene) -> Flags:
    return scene.targets.expires_s <= scene.now_s


def _is_not_offered(scene: Scene) -> Flags:
    withheld = scene.catalogue.is_reserved.copy()
    for arrays in scene.offers.arrays:
        withheld[arrays.rows] = arrays.is_refused
    withheld = scene.pick(withheld)
    for row, offer in scene.offers.items():
        withheld[row] = offer.refusal is not None
    return withheld


def _is_paused(scene: Scene) -> Flags:
    return np.asarray(not scene.site.is_active)


NOT_OFFERED = Veto("not_offered", "This event is not for this site.", _is_not_offered)
VETOES = (
    Veto("site_paused", "This site is paused.", _is_paused),
    Veto("expired", "The target has expired.", _has_expired),
    NOT_OFFERED,
)
