"""The rules on plain values, with no database."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from campaigns_app.scheduler import advice
from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.coordinates import ra_dec_deg
from sites_app.models.site import Site
from sites_app.weather.outlook import Outlook
from targets_app.models.target import Target
from tests.factories import NIGHT, SITE, TARGET
from tests.sky.reference import latitudes, longitudes, moments, random_directions, seeds

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


def rank(*targets, when=NIGHT, **site):
    catalogue = Catalogue.of(Target(**TARGET | fields) for fields in targets)
    return Ranking(Scene(Site(**SITE | site), catalogue, Activity.of(catalogue), when), Outlook())


def fired(ranking, part):
    points = {rule: float(np.ravel(values)[0]) for rule, values in ranking.points[part].items()}
    return {rule: value for rule, value in points.items() if value}


def just_west_of_south(altitude_deg, when=NIGHT):
    ra_deg, dec_deg = ra_dec_deg(Site(**SITE).sky(when).zenith)
    return {"ra_deg": float(ra_deg) - 0.5, "dec_deg": float(dec_deg) - (90 - altitude_deg)}


@pytest.mark.parametrize(
    ("altitude_deg", "score"), [(85, 90), (60, 100), (43, 85), (35, 75), (27, 50), (20, 40)]
)
def test_only_the_most_severe_step_of_each_ladder_applies(altitude_deg, score):
    assert rank(just_west_of_south(altitude_deg)).scores["observability"][0] == score


@pytest.mark.parametrize(("time", "points"), [("19:15", -40), ("19:45", -20), ("20:15", 0)])
def test_twilight(time, points):
    when = datetime.fromisoformat(f"2026-03-19T{time}Z")
    assert rank(just_west_of_south(60, when), when=when).scores["observability"][0] == 100 + points


@pytest.mark.parametrize(("apart_deg", "points"), [(10, -30), (45, -15), (70, 0)])
def test_a_full_moon_costs_by_its_distance(apart_deg, points):
    full_moon = datetime(2026, 3, 3, 1, tzinfo=UTC)
    ra_deg, dec_deg = ra_dec_deg(Site(**SITE).sky(full_moon).moon)
    ranking = rank({"ra_deg": float(ra_deg), "dec_deg": float(dec_deg) + apart_deg}, when=full_moon)
    assert fired(ranking, "observability").get("moon", 0) == pytest.approx(points, abs=0.1)


def test_rising_gains_and_setting_soon_loses():
    assert fired(rank({"ra_deg": 230}), "observability")["rising"] == 5
    assert fired(rank({"ra_deg": 88}), "observability")["setting_soon"] == -10
    assert "setting_soon" not in fired(rank({"ra_deg": 95}), "observability")


@pytest.mark.parametrize(
    ("target", "points", "urgent"),
    [
        ({"target_type": "grb_afterglow", "trigger_time": NIGHT - 9 * MINUTE}, 60, True),
        ({"target_type": "grb_afterglow", "trigger_time": NIGHT - 59 * MINUTE}, 40, True),
        ({"target_type": "grb_afterglow", "trigger_time": NIGHT - 2 * HOUR}, -20, False),
        ({"target_type": "grb_afterglow", "trigger_time": NIGHT - 48 * HOUR}, -50, False),
        ({"target_type": "supernova", "trigger_time": NIGHT}, 0, False),
        ({"target_type": "occultation_star", "event_time": NIGHT + 59 * MINUTE}, 50, True),
        ({"target_type": "occultation_star", "event_time": NIGHT - 2 * MINUTE}, 50, True),
        ({"target_type": "occultation_star", "event_time": NIGHT + 23 * HOUR}, 30, False),
        ({"target_type": "occultation_star", "event_time": NIGHT + 25 * HOUR}, 0, False),
        ({"target_type": "occultation_star", "event_time": NIGHT - 20 * MINUTE}, 0, False),
        ({"ingress_time": NIGHT + 119 * MINUTE, "egress_time": NIGHT + 4 * HOUR}, 40, False),
        ({"ingress_time": NIGHT + 121 * MINUTE, "egress_time": NIGHT + 4 * HOUR}, 0, False),
        ({"ingress_time": NIGHT - 3 * HOUR, "egress_time": NIGHT - HOUR}, 0, False),
    ],
)
def test_time_matters(target, points, urgent):
    ranking = rank(target)
    assert (
        sum(fired(ranking, "priority").get(r, 0) for r in ("time_critical", "burst_age")) == points
    )
    assert ranking.urgent[0] == urgent


@pytest.mark.parametrize(
    ("target", "site", "rules"),
    [
        ({}, {}, {}),
        ({"magnitude": None}, {"aperture_mm": 30, "focal_length_mm": 600}, {}),
        ({"magnitude": 17.5}, {}, {"brightness": -15}),
        ({"magnitude": 17.5}, {"measured_limiting_mag": 17}, {"brightness": -50}),
        ({"magnitude": 22, "brightest_magnitude": 12}, {}, {}),
        ({"magnitude": 2}, {}, {"brightness": -15}),
        ({"required_fov_arcmin": 60}, {}, {"field": -40}),
        ({"required_fov_arcmin": 60}, {"sensor_width_mm": None}, {}),
        ({}, {"focal_length_mm": 200}, {"sampling": -20}),
        ({"target_type": "comet"}, {"focal_length_mm": 200}, {"sampling": -5}),
        ({"required_filters": ["Rc", "V"]}, {}, {}),
        ({"required_filters": ["V", "I"]}, {}, {"filters": -25}),
        ({"required_filters": ["r", "i"]}, {}, {"filters": -50}),
        ({"requires_high_cadence": True}, {"automation_level": "manual"}, {"automation": -15}),
        ({}, {"throttled_at": NIGHT}, {"throttled": -50}),
    ],
)
def test_capability(target, site, rules):
    ranking = rank(target, **site)
    assert fired(ranking, "capability") == rules
    assert ranking.is_observable[0]


def test_no_heap_of_penalties_reaches_zero():
    poor = {"magnitude": 19.5, "required_filters": ["z"], "required_fov_arcmin": 600}
    ranking = rank(poor, throttled_at=NIGHT)
    assert (ranking.scores["capability"][0], ranking.is_observable[0]) == (1, True)


def test_exposures_lengthen_with_magnitude_and_respect_the_targets_limit():
    site = Site(**SITE)
    exposures = [advice.Adviser(site).exposure_s(magnitude) for magnitude in range(2, 20)]
    assert exposures == sorted(exposures)
    assert (exposures[0], exposures[-1]) == (0.005, 60)
    quick = Target(**TARGET | {"max_exposure_sec": 0.04, "required_filters": ["I", "r'"]})
    how = advice.Adviser(Site(**SITE | {"filters": ["V", "SR"]})).settings(quick, None, 10)
    assert (how["recommended_exposure_sec"], how["recommended_filter"]) == (0.04, "SR")


@settings(max_examples=40)
@given(latitudes, longitudes, moments, seeds)
def test_anywhere_and_at_any_time_scores_are_in_range_and_only_the_observable_is_listed(
    latitude, longitude, when, seed
):
    stars = [
        {"ra_deg": ra, "dec_deg": dec} for ra, dec in zip(*random_directions(seed, 30), strict=True)
    ]
    ranking = rank(*stars, when=when, latitude=latitude, longitude=longitude)
    for scores in (*ranking.scores.values(), ranking.score):
        assert ((scores >= 1) & (scores <= 100)).all()
    is_dark = ranking.scene.sky.sun_altitude_deg <= -6
    expected = np.flatnonzero(is_dark & (ranking.scene.altitude_deg >= 15))
    rows = ranking.best_rows(30)
    assert sorted(rows) == list(expected)
    assert (np.diff(ranking.score[rows]) <= 0).all()
