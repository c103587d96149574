"""Each edge of a night or window must have the reference's own crossing within 60 s of it."""

from datetime import UTC, date, datetime, timedelta

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import example, given, settings

from openastro.sky.coordinates import unit_vectors
from openastro.sky.horizon import Horizon
from openastro.sky.night import Span, tonight
from openastro.sky.windows import windows_above
from tests.factories import NIGHT
from tests.sky import reference
from tests.sky.reference import TIME_TOLERANCE_S, latitudes, longitudes, moments, seeds

MIDSUMMER, MIDWINTER = datetime(2025, 6, 21, 12, tzinfo=UTC), datetime(2025, 12, 21, 12, tzinfo=UTC)
# Where something only grazes the limit, its time means nothing and the angle has to agree instead.
GRAZING_DEG = 0.005


def assert_matches(spans, within, margin_deg):
    """`margin_deg(times)` is the reference's height above the limit: positive inside a span."""
    grid = np.linspace(*within, 25)
    edges = [edge for span in spans for edge in span if within[0] + 1 < edge < within[1] - 1]
    edges = np.array(edges)
    times = np.concatenate([grid, edges - TIME_TOLERANCE_S, edges + TIME_TOLERANCE_S])
    on_grid, before, after = np.split(margin_deg(times), [len(grid), len(grid) + len(edges)])
    assert ((before * after <= 0) | (abs(before + after) / 2 < GRAZING_DEG)).all()
    for time, margin in zip(grid, on_grid, strict=True):
        if abs(margin) > GRAZING_DEG and not (abs(edges - time) < TIME_TOLERANCE_S).any():
            assert any(start - 1 <= time <= end + 1 for start, end in spans) == (margin > 0)


@settings(max_examples=20)
@given(latitudes, longitudes, moments)
@example(78.2, 15.6, MIDWINTER)
@example(78.2, 15.6, MIDSUMMER)
@example(60.2, 25.0, MIDSUMMER)
@example(-43.5, 179.9, MIDSUMMER)
def test_twilights_agree_with_astropy(latitude, longitude, when):
    night, place = tonight(latitude, longitude, when), reference.observer(latitude, longitude)
    for span, limit in ((night.civil, -6), (night.nautical, -12), (night.astronomical, -18)):
        assert_matches(
            [span] if span else [],
            # The first and last minutes are spared: a dark noon belongs to either night.
            (night.noon_s + 1200, night.noon_s + 85_200),
            lambda times, limit=limit: limit - place.sun_altaz(reference.unix(times)).alt.deg,
        )


@settings(max_examples=15)
@given(latitudes, longitudes, moments, seeds)
@example(90.0, 0.0, MIDWINTER, 1)
@example(78.2, 15.6, MIDWINTER, 2)
@pytest.mark.parametrize("mask", [[], [[0, 20], [90, 50], [180, 35], [300, 10]]])
def test_windows_agree_with_astropy(mask, latitude, longitude, when, seed):
    ra, dec = reference.random_directions(seed, 4)
    horizon, place = Horizon.of(30, mask), reference.observer(latitude, longitude)
    span = Span(when.timestamp(), when.timestamp() + 86_400)
    windows = windows_above(latitude, longitude, unit_vectors(ra, dec), horizon, span)
    for row in range(4):

        def margin_deg(times, row=row):
            seen = place.altaz(reference.unix(times), reference.stars(ra[row], dec[row]))
            return seen.alt.deg - horizon.altitude_deg(seen.az.deg)

        assert_matches(windows.of(row), span, margin_deg)


def test_dusk_dawn_rise_and_set_are_those_of_astroplan():
    place, star = reference.observer(-30.17, -70.8), reference.stars(170.0, 10.0)
    noon = Time(NIGHT - timedelta(hours=7))
    expected = [
        place.twilight_evening_astronomical(noon, which="next"),
        place.twilight_morning_astronomical(noon, which="next"),
        place.target_rise_time(noon, star, which="next", horizon=30 * u.deg),
        place.target_set_time(noon, star, which="next", horizon=30 * u.deg),
    ]
    dark = tonight(-30.17, -70.8, NIGHT).darkest
    (window,) = windows_above(-30.17, -70.8, unit_vectors([170], [10]), Horizon(30), dark).of(0)
    assert [*dark, *window] == pytest.approx(
        [t.unix for t in expected], rel=0, abs=TIME_TOLERANCE_S
    )


def test_a_target_already_up_at_dusk_is_visible_from_dusk():
    dark = tonight(40.4, -3.7, NIGHT).darkest
    (praesepe,) = windows_above(40.4, -3.7, unit_vectors([130.1], [19.7]), Horizon(30), dark).of(0)
    assert praesepe.start_s == dark.start_s
    assert praesepe.end_s < dark.end_s


def test_a_long_night_can_hold_two_windows():
    dark = tonight(60.0, 0.0, MIDWINTER).darkest
    windows = windows_above(60.0, 0.0, unit_vectors([270, 0], [55, 89]), Horizon(30), dark)
    evening, morning = windows.of(0)
    assert windows.of(1) == [dark]
    assert windows.upcoming(evening.start_s) == {0: evening, 1: dark}
    assert windows.upcoming(evening.end_s)[0] == morning
    assert windows.take(np.array([1, 5, 0])).of(2) == [evening, morning]


def test_polar_day_polar_night_and_a_night_of_twilight_alone():
    assert tonight(78.2, 15.6, MIDSUMMER).darkest is None
    assert tonight(-89.9, 0.0, MIDSUMMER).darkest.duration_s == 86_400
    summer = tonight(52.5, 13.4, MIDSUMMER)
    assert summer.astronomical is None
    assert summer.darkest == summer.nautical


@pytest.mark.parametrize(("hour", "evening"), [(0, 19), (5, 19), (8, 20), (15, 20), (23, 20)])
def test_tonight_turns_over_at_dawn(hour, evening):
    assert tonight(40.4, -3.7, NIGHT.replace(hour=hour)).evening_date == date(2026, 3, evening)


def test_a_mask_closes_across_north_and_keeps_vertical_edges():
    horizon = Horizon.of(15, [[350, 40], [10, 20], [100, 20], [100, 60], [120, 60], [121, 0]])
    assert horizon.altitude_deg(np.array([0.0, 99.0, 101.0, 122.0])).tolist() == [30, 20, 60, 15]
