import math

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from openastro.sky.coordinates import separation_deg
from openastro.sky.orbits import OBLIQUITY_RAD, SUN_GM, OrbitError, perihelion_of
from openastro.sky.perturbed import Path, rough_position
from openastro.sky.timescales import AU_M, DAY_S, UNIX_EPOCH_JD
from openastro.sky.tracks import SkyTrack, SkyTracks
from tests.support.orbits import EPOCH_JD, elements

EPOCH_S = (EPOCH_JD - UNIX_EPOCH_JD) * DAY_S
SITE = (-30.2, -70.7, 2200.0)


def off_arcsec(one, other):
    return 3600 * separation_deg(one.ra_deg, one.dec_deg, other.ra_deg, other.dec_deg)


def close_approach(miss_au):
    """A body at perihelion at the epoch, crossing the ecliptic just outside the Earth."""
    earth = erfa.rx(OBLIQUITY_RAD, np.eye(3)) @ erfa.ufunc.epv00(EPOCH_JD, 0.0)[0]["p"]
    return elements(
        perihelion_jd=EPOCH_JD,
        perihelion_au=float(np.linalg.norm(earth)) + miss_au,
        eccentricity=0.5,
        node_deg=math.degrees(math.atan2(earth[1], earth[0])),
        perihelion_argument_deg=0.0,
    )


@settings(max_examples=40)
@given(
    e=st.sampled_from([0.0, 0.3, 0.97, 0.999999, 1.0, 1.000001, 1.2, 6.1]),
    q=st.floats(0.1, 5),
    days=st.floats(-900, 900).filter(lambda days: abs(days) > 0.01),
)
def test_keplers_equation_agrees_with_newtons_law_for_every_kind_of_orbit(e, q, days):
    body = elements(eccentricity=e, perihelion_au=q, perihelion_jd=EPOCH_JD)
    start = body.kepler_state(EPOCH_JD)
    assert np.linalg.norm(start[:3]) == pytest.approx(q)

    def motion(_, state):
        return [*state[3:], *(-SUN_GM * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    found = solve_ivp(motion, (0, days), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert body.kepler_state(EPOCH_JD + days) == pytest.approx(found, abs=1e-6)


def test_the_planets_pull_moves_an_asteroid_by_arcminutes_in_years():
    body, later_s = elements(), EPOCH_S + 3 * 365 * DAY_S
    seen = Path(body).sighting(later_s)
    assert 1 < 60 * separation_deg(seen.ra_deg, seen.dec_deg, *rough_position(body, later_s)) < 60


def test_a_site_sees_a_close_body_shifted_away_from_its_zenith_by_the_parallax():
    path = Path(close_approach(0.01))
    distance_m = path.view(np.array([EPOCH_S])).distance_au[0] * AU_M
    centre, pole = path.sighting(EPOCH_S), path.sighting(EPOCH_S, (90.0, 0.0, 0.0))
    shift_deg = math.degrees(6_356_752 / distance_m) * math.cos(math.radians(centre.dec_deg))
    assert centre.dec_deg - pole.dec_deg == pytest.approx(shift_deg, rel=0.01)


@pytest.mark.parametrize("body", [elements(), close_approach(0.002)], ids=["far", "close"])
def test_a_track_stands_for_the_orbit_within_an_arcsecond(body):
    path = Path(body)
    track = SkyTrack(path.track(EPOCH_S - 3 * DAY_S, EPOCH_S + 3 * DAY_S))
    for unix_s in EPOCH_S + DAY_S * np.random.default_rng(1).uniform(-3, 3, 40) ** 3 / 9:
        exact, seen = path.sighting(unix_s, SITE), track.seen_from(SITE, unix_s)
        assert off_arcsec(exact, seen) < 1
        assert seen.rate == pytest.approx(exact.rate, rel=0.002)


def test_many_tracks_at_once_answer_as_each_alone_in_any_order_of_asking():
    spans = [(-2, 2), (0, 5), (3, 9)]
    tracks = [
        SkyTrack(Path(elements(node_deg=50.0 * a)).track(EPOCH_S + a * DAY_S, EPOCH_S + b * DAY_S))
        for a, b in spans
    ]
    together = SkyTracks(tracks)
    for day in (1.5, 2, 2.001, 1.999, -3, 9, 9.1, 4.2, 3, 2.5):
        seen = together.seen_from(SITE, EPOCH_S + day * DAY_S)
        assert seen.is_known.tolist() == [a <= day <= b for a, b in spans]
        for index, track in enumerate(tracks):
            alone = SkyTracks([track]).seen_from(SITE, EPOCH_S + day * DAY_S).of(0)
            assert seen.of(index) == (alone and pytest.approx(alone))


def test_magnitudes_follow_the_published_formulas():
    at = np.array([2.0]), np.array([1.0])
    assert elements().magnitudes(*at, np.zeros(1)) == pytest.approx(9.1 + 1.505, abs=0.001)
    assert elements().magnitudes(*at, np.radians([20.0])) == pytest.approx(11.61, abs=0.02)
    comet = elements(is_comet=True, absolute_magnitude=6.0, slope=4.0)
    assert comet.magnitudes(*at, np.ones(1)) == pytest.approx(9.01, abs=0.001)
    assert Path(elements(absolute_magnitude=None)).sighting(EPOCH_S).magnitude is None


def test_what_cannot_be_computed_gets_a_reason():
    with pytest.raises(OrbitError, match="100 years"):
        Path(elements()).sighting(EPOCH_S + 101 * 365.25 * DAY_S)
    with pytest.raises(OrbitError, match="hits the Sun"):
        diver = elements(perihelion_au=0.002, eccentricity=1.0, perihelion_jd=EPOCH_JD + 5)
        Path(diver).sighting(EPOCH_S + 10 * DAY_S)
    with pytest.raises(OrbitError, match="do not go together"):
        perihelion_of(2.0, 1.5, 10.0, EPOCH_JD)
