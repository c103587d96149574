import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from openastro.analysis.chords import Chord, from_shadow_km
from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit
from openastro.analysis.limbs import fit_limb
from openastro.analysis.occultations import time_occultation
from openastro.sky.shadow import Shadow, passage
from tests.support.curves import red_noise

T0 = datetime(2027, 1, 5, 2, 0, tzinfo=UTC)
SHADOW = Shadow(T0, 10.0, 0.0, (0.0, 12.0), (0.0, 0.0))
JD = 2_461_410.6


def chord(north_km, oblateness=0.0, angle_deg=30.0, error_sec=0.02, seed=0):
    """Across a body of semi-major axis 100 km, whose centre is 20 km north of the prediction."""
    place = (math.degrees((north_km + 20) / 6335), 10.0, 0.0)
    seconds = np.arange(-15, 15, 0.001)
    east, north = (from_shadow_km(SHADOW, place, seconds) - [0, 20]).T
    angle = math.radians(angle_deg)
    minor = east * math.sin(angle) + north * math.cos(angle)
    major = east * math.cos(angle) - north * math.sin(angle)
    dark = seconds[np.hypot(major, minor / (1 - oblateness)) < 100]
    if not len(dark):
        return Chord(f"At {north_km}", place)
    edges = np.random.default_rng([seed, north_km + 500]).normal(dark[[0, -1]], error_sec)
    moments = (T0 + timedelta(seconds=edge) for edge in edges)
    return Chord(f"At {north_km}", place, *moments, error_sec, error_sec)


def test_the_sky_plane_agrees_with_the_predictions_closest_approach():
    place = (35.0, -20.0, 900.0)
    near = passage(SHADOW, *place)
    east, north = from_shadow_km(SHADOW, place, near.seconds)[0]
    assert math.hypot(east, north) == pytest.approx(abs(near.offset_km[0]), abs=1e-6)


def test_an_ellipse_is_recovered_within_its_errors():
    sigmas = []
    for seed in range(8):
        fit = fit_limb([chord(km, 0.25, seed=seed) for km in (-60, -20, 15, 55, 130)], SHADOW)
        assert (fit.shape, fit.chords, fit.misses) == ("ellipse", 4, 1)
        sigmas += [
            (fit.semi_major_km - 100) / fit.semi_major_error_km,
            (fit.oblateness - 0.25) / fit.oblateness_error,
            (fit.position_angle_deg - 30) / fit.position_angle_error_deg,
            (fit.centre_north_km - 20) / fit.centre_north_error_km,
        ]
    assert 0.5 < np.sqrt(np.mean(np.square(sigmas))) < 1.5


def test_a_round_body_or_two_tracks_give_only_a_circle():
    round_ = fit_limb([chord(km) for km in (-70, -20, 30, 80)], SHADOW)
    assert (round_.shape, round_.oblateness) == ("circle", None)
    assert round_.semi_major_km == pytest.approx(100, abs=0.5)
    two = fit_limb([chord(-40, 0.15), chord(40, 0.15), chord(41, 0.15)], SHADOW)
    assert two.shape == "circle" and abs(two.semi_major_km - 100) < 1.5 * two.semi_major_error_km


def test_a_miss_bounds_the_limb_only_if_it_was_watched_at_the_time():
    rough = [chord(km, error_sec=0.6) for km in (-30, 0, 30)]
    miss = Chord("Miss", chord(-92).place)
    free, bound = fit_limb(rough, SHADOW), fit_limb([*rough, miss], SHADOW)
    assert free.centre_north_km - free.semi_major_km < -74
    assert bound.centre_north_km - bound.semi_major_km == pytest.approx(-72, abs=0.3)
    late = replace(miss, start=T0 + timedelta(seconds=30), end=T0 + timedelta(seconds=90))
    assert fit_limb([*rough, late], SHADOW).semi_major_km == pytest.approx(free.semi_major_km)


def shifted(one, seconds):
    shift = timedelta(seconds=seconds)
    return replace(
        one, disappearance=one.disappearance + shift, reappearance=one.reappearance + shift
    )


@pytest.mark.parametrize(
    ("chords", "why"),
    [
        ([chord(150)], "no chord"),
        ([chord(60), chord(61), chord(150)], r"at least 16\d\.\d km"),
        ([chord(-50), shifted(chord(0), 18), chord(50), chord(80)], "clock may be wrong"),
        ([chord(-50), shifted(chord(0), 5 * 3600)], "Are they UTC"),
    ],
)
def test_chords_that_give_no_size_give_a_reason(chords, why):
    with pytest.raises(NoFit, match=why):
        fit_limb(chords, SHADOW)


def recording(seed, gone=20.03, back=24.57, noise=0.2, step=0.1):
    seconds = np.arange(0, 60, step)
    hidden = np.clip(
        np.minimum(seconds + step / 2, back) - np.maximum(seconds - step / 2, gone), 0, None
    )
    flux = np.random.default_rng(seed).normal(1 - 0.9 * hidden / step, noise)
    return Curve(JD + seconds / 86400, flux, in_magnitudes=False)


@pytest.mark.parametrize("noise", [0.02, 0.3])
def test_edges_are_timed_within_an_exposure_with_errors_that_match_the_scatter(noise):
    sigmas = []
    for seed in range(30):
        fit = time_occultation(recording(seed, noise=noise))
        sigmas += [
            ((fit.disappearance_jd - JD) * 86400 - 20.03) / fit.disappearance_error_sec,
            ((fit.reappearance_jd - JD) * 86400 - 24.57) / fit.reappearance_error_sec,
        ]
    assert 0.6 < np.std(sigmas) < 1.4
    assert fit.disappearance_error_sec < noise / 3


def test_noise_and_passing_clouds_are_no_occultation():
    for seed in range(10):
        curve = recording(seed, gone=0, back=0, noise=0.1)
        clouds = 0.15 * (seed % 2) * red_noise(np.random.default_rng(seed), curve.times, 3 / 86400)
        fit = time_occultation(replace(curve, values=curve.values + clouds))
        assert (fit.detected, fit.disappearance_jd) == (False, None)


@pytest.mark.parametrize(
    ("curve", "why"),
    [
        (recording(1, step=5), "at least 20"),
        (recording(1, gone=55, back=70), "starts or ends"),
        (recording(1, gone=19.95, back=20.05, noise=0.05), "Only one exposure"),
    ],
)
def test_a_recording_without_two_edges_gives_a_reason(curve, why):
    with pytest.raises(NoFit, match=why):
        time_occultation(curve)
