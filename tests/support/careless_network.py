"""A seeded network in which a fifth of the sites are careless, sent through the real way in.

Every site's magnitudes have a small zero point of their own, which the truth here knows.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from observations_app import limits
from observations_app.checks import assess_all
from observations_app.light_curves.merge import merge_sites
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.recording import record
from tests.factories import NIGHT, make_site, make_target

HONEST = "honest"
FAULTS = (
    *("instrumental", "typos", "wrong star", "wrong clock", "empty exposures"),
    *("zero point", "wrong star", "wrong clock, unstated"),
)
GROSS_MAG = 1.0
VISITS_PER_NIGHT = 6
CLEAR_SHARE = 0.7
HALF_EXPOSURE = timedelta(seconds=30)


def steady(rng, level):
    return {"target_type": "exoplanet_host"}, lambda days: level + 0 * days


def rr_lyrae(rng, level):
    period, phase = rng.uniform(0.4, 0.7), rng.random()
    shape = ([0, 0.15, 0.6, 1], [0.5, -0.5, 0.3, 0.5])
    return {}, lambda days: level + np.interp((days / period + phase) % 1, *shape)


def algol(rng, level):
    period, phase, depth = rng.uniform(1, 3), rng.random(), rng.uniform(0.7, 2.5)
    shape = ([0, 0.45, 0.5, 0.55, 1], [0, 0, depth, 0, 0])
    listed = {"target_type": "eclipsing_binary"}
    return listed, lambda days: level + np.interp((days / period + phase) % 1, *shape)


def dwarf_nova(rng, level):
    """Only some lists give the height of its outbursts."""
    start = rng.uniform(1, 8)
    shape = (start + np.array([0, 0.7, 3, 8]), [0, -3.5, -3.2, 0])
    listed = {"target_type": "cv", "brightest_magnitude": rng.choice([None, level - 3.5])}
    return listed, lambda days: level + np.interp(days, *shape) + 0.08 * np.sin(days * 90)


def supernova(rng, level):
    peak = rng.uniform(0, 10)
    return {"target_type": "supernova"}, lambda days: level - 1 + 0.1 * np.hypot(days - peak, 2)


def mira(rng, level):
    phase = rng.uniform(0, 2 * np.pi)
    listed = {"magnitude": level + 2, "brightest_magnitude": level - 2}
    return listed, lambda days: level + 2 * np.sin(days / 40 + phase)


STARS = (steady, rr_lyrae, algol, dwarf_nova, supernova, mira)


@dataclass
class Observer:
    site: object
    kind: str
    zero_point: float
    noise: float
    clock_days: float
    neighbours: dict


@dataclass
class Outcome:
    """Counts of points. `gross` and `missed` go by the kind of site."""

    honest: int = 0
    honest_held: int = 0
    honest_bad: int = 0
    worst_honest_mag: float = 0.0
    gross: Counter = field(default_factory=Counter)
    missed: Counter = field(default_factory=Counter)

    @property
    def caught_share(self):
        return 1 - self.missed.total() / self.gross.total()

    @property
    def held_share(self):
        return self.honest_held / self.honest


def run_network(seed, sites=40, targets=18, nights=10):
    rng = np.random.default_rng(seed)
    stars = [_star(rng, number) for number in range(targets)]
    observers = [_observer(rng, seed, number, stars) for number in range(sites)]
    truth = {}
    for night in range(nights):
        for observer in observers:
            if rng.random() < CLEAR_SHARE:
                truth |= _observe(rng, observer, stars, night)
        settle()
    # Standing that changed in the last round is acted on in the next.
    settle()
    return _score(truth, [target for target, _ in stars])


def settle():
    for target_id in Coverage.objects.filter(offsets_stale=True).order_by("target__name"):
        merge_sites(target_id.pk)


def _star(rng, number):
    level = rng.uniform(10, 15)
    listed, curve = STARS[number % len(STARS)](rng, level)
    # Listed magnitudes are rough.
    listed = {"magnitude": level + rng.normal(0, 0.15)} | listed
    return make_target(name=f"Star {number:02}", **listed), curve


def _observer(rng, seed, number, stars):
    kind = FAULTS[number // 5 % len(FAULTS)] if number % 5 == 0 else HONEST
    site = make_site(
        name=f"Site {number}",
        owner_email=f"owner{seed}-{number}@example.org",
        # Most volunteers live in Europe and America.
        longitude=float(rng.choice([10, 10, -85, -110, 140]) + rng.normal(0, 8)),
    )
    zero_point = rng.uniform(-0.01, 0.01)
    if kind == "zero point":
        zero_point = _either_way(rng, 0.15, 0.9)
    is_lost = kind == "wrong star"
    neighbours = {
        target.pk: float(curve(np.zeros(1))[0]) + _either_way(rng, 0.7, 4)
        for target, curve in stars
        if is_lost and rng.random() < 0.5
    }
    clock_days = round(_either_way(rng, 1, 8)) / 24 if kind.startswith("wrong clock") else 0.0
    return Observer(site, kind, zero_point, rng.uniform(0.005, 0.03), clock_days, neighbours)


def _either_way(rng, least, most):
    return float(rng.choice([-1, 1]) * rng.uniform(least, most))


def _observe(rng, observer, stars, night):
    """One night of one site: short visits, and now and then a run of two hours."""
    site, sent, truth = observer.site, [], {}
    start = night - site.longitude / 360 - 0.17
    for index in rng.choice(len(stars), VISITS_PER_NIGHT, replace=False):
        target, curve = stars[index]
        start += rng.uniform(0, 0.06)
        days = start + np.arange(30 if rng.random() < 0.1 else rng.integers(1, 6)) * 4 / 1440
        start = days[-1]
        seen = curve(days) + observer.zero_point + rng.normal(0, observer.noise, len(days))
        stated_days = days + observer.clock_days
        rows = _as_reported(rng, observer, target, seen)
        for day, fields, right in zip(stated_days, rows, curve(stated_days), strict=True):
            if limits.MAGNITUDE_RANGE[0] <= fields["magnitude"] <= limits.MAGNITUDE_RANGE[1]:
                sent.append(_observation(site, target, day, fields))
                truth[sent[-1].pk] = (observer, fields["magnitude"] - right)
    now = NIGHT + timedelta(days=night + 1.5)
    states_clock = observer.kind != "wrong clock, unstated"
    assess_all(sent, now, now + timedelta(days=observer.clock_days) if states_clock else None)
    record(site, sent, now)
    return truth


def _as_reported(rng, observer, target, seen):
    error, is_limit = observer.noise, False
    if observer.kind == "instrumental":
        seen = seen + _either_way(rng, 1.5, 12)
    elif observer.kind == "typos":
        seen = np.array([_mistyped(rng, mag) if rng.random() < 0.1 else mag for mag in seen])
    elif target.pk in observer.neighbours:
        seen = observer.neighbours[target.pk] + rng.normal(0, error, len(seen))
    elif observer.kind == "empty exposures" and rng.random() < 0.3:
        seen, error, is_limit = rng.normal(19, 0.7, len(seen)), 0.6, bool(rng.random() < 0.5)
    return [{"magnitude": float(mag), "mag_error": error, "is_limit": is_limit} for mag in seen]


def _mistyped(rng, magnitude):
    """A misplaced point, a lost first digit, a wrong digit, or two digits swapped."""
    tens, units, tenths = f"{magnitude:05.2f}".replace(".", "")[:3]
    swapped = float(f"{tens}{tenths}.{units}")
    return rng.choice([magnitude / 10, magnitude % 10, magnitude + rng.choice([-3, 3]), swapped])


def _observation(site, target, day, fields):
    mid = NIGHT + timedelta(days=float(day))
    times = {"obs_start": mid - HALF_EXPOSURE, "obs_mid": mid, "obs_end": mid + HALF_EXPOSURE}
    return Observation(
        site=site, target=target, exposure_sec=60, filter_used="V", **times, **fields
    )


def _score(truth, targets):
    points = LightCurvePoint.objects.filter(target__in=targets)
    good = dict(points.good().values_list("observation_id", "zero_point_applied"))
    shown = set(points.shown().values_list("observation_id", flat=True))
    outcome = Outcome()
    for obs_id, (observer, error_mag) in truth.items():
        applied = good.get(obs_id) or 0.0
        if observer.kind == HONEST:
            outcome.honest += 1
            outcome.honest_held += obs_id not in good
            outcome.honest_bad += obs_id not in shown
            off_mag = abs(observer.zero_point + applied)
            outcome.worst_honest_mag = max(outcome.worst_honest_mag, off_mag)
        elif abs(error_mag) > GROSS_MAG:
            outcome.gross[observer.kind] += 1
            outcome.missed[observer.kind] += obs_id in good
    return outcome
