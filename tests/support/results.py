"""Light curves with known answers, stored as sites would send them, and the worker's steps."""

import math
from datetime import timedelta
from itertools import count

import numpy as np
from django.utils import timezone

from campaigns_app.transits.windows import refresh_windows
from observations_app.light_curves.merge import merge_sites
from observations_app.models.result import ResultRun
from observations_app.recording import record
from observations_app.results.refreshing import sweep
from observations_app.results.reviewing import review
from observations_app.standing import decide_standing
from targets_app.ephemerides import store_planets
from tests.factories import make_site, midnight_sky, place_under
from tests.support import events
from tests.support.observations import build_observation
from tests.support.pages import make_coordinator

DEPTH_MAG = 0.02
_numbers = count(1)


def observer(when, has_standing=False, **fields):
    """A site of an owner of its own, with the midnight sky overhead at that moment."""
    number = next(_numbers)
    own = {"name": f"Site {number}", "owner_email": f"owner{number}@example.org"}
    site = make_site(**own | place_under(**midnight_sky(when), when=when) | fields)
    if has_standing:
        decide_standing(site, is_granted=True)
    return site


def send(site, target, moments, magnitudes, exposure_sec=60.0, **fields):
    """Store a point with its middle at each of the moments."""
    half = timedelta(seconds=exposure_sec / 2)
    observations = [
        build_observation(site, target, mid - half, exposure_sec, magnitude=float(mag), **fields)
        for mid, mag in zip(moments, magnitudes, strict=True)
    ]
    return record(site, observations, timezone.now())


def work(target, now):
    """Do what the workers would, without the pauses, and return the target's results by kind."""
    merge_sites(target.pk)
    ResultRun.objects.update(not_before=now)
    sweep(now, for_sec=math.inf)
    target.refresh_from_db()
    found = {}
    for result in target.results.order_by("event_time"):
        found.setdefault(result.kind, []).append(result)
    return found


def judge(result, word):
    coordinator = make_coordinator(f"coordinator{next(_numbers)}")
    review(type(result).objects.filter(pk=result.pk), word, coordinator, timezone.now())


def followed_planet(mid_time, **timing):
    """The ephemeris of a planet with a two-hour transit at that moment, and its target."""
    planet = events.planet(mid_time, timing=timing, depth_mmag=1000 * DEPTH_MAG)
    (ephemeris,) = store_planets([planet], mid_time)
    refresh_windows(mid_time)
    ephemeris.refresh_from_db()
    return ephemeris, ephemeris.target


def send_transit(site, target, mid_time, minutes=(-110, 110), seed=0, level=11.0, **fields):
    """A rounded trapezoid, which is not the model that is fitted, on a slope."""
    offsets = np.arange(*minutes, 2.0)
    hidden = np.clip((60 - np.abs(offsets)) / 15, 0, 1) * (1 - 0.2 * (offsets / 60) ** 2)
    noise = np.random.default_rng(seed).normal(0, 0.0015, len(offsets))
    magnitudes = level + fields.pop("depth_mag", DEPTH_MAG) * hidden + 2e-5 * offsets + noise
    moments = [mid_time + timedelta(minutes=offset) for offset in offsets]
    return send(site, target, moments, magnitudes, mag_error=0.0015, **fields)
