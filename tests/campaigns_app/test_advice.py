"""What a site is told to do with a target, under the sky of the moment."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns_app.handover.eligibility import calls_for
from campaigns_app.scheduler.entries import entries
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.brightness import conditions_towards
from openastro.sky.coordinates import ra_dec_deg, unit_vectors
from openastro.sky.night import tonight
from openastro.sky.windows import windows_above
from sites_app.models.site import Site
from targets_app.models.target import Target
from tests.campaigns_app.test_rules import just_west_of_south, rank
from tests.factories import NIGHT, SITE, TARGET
from tests.sky import reference

FULL_MOON = datetime(2026, 3, 3, 1, tzinfo=UTC)
SEESTAR = {
    **{"aperture_mm": 50, "focal_length_mm": 250, "pixel_size_um": 2.9},
    **{"filters": ["Clear"], "typical_seeing": None},
}
BURST = {"target_type": "grb_afterglow", "base_priority": 95, "position_error_deg": 0.001}


def advice(target, **site):
    return entries(rank(target, **site), np.array([0]))[0]["observation_settings"]


def refusals(target, **site):
    return [refusal["code"] for refusal in rank(target, **site).refusals(0)]


def beside_the_moon(apart_deg):
    ra_deg, dec_deg = ra_dec_deg(Site(**SITE).sky(FULL_MOON).moon)
    return {"ra_deg": float(ra_deg), "dec_deg": float(dec_deg) + apart_deg}


def is_called(target, when, **site):
    burst = Target(**TARGET | BURST | {"trigger_time": when} | target)
    return bool(calls_for(Catalogue.of([burst]), [Site(**SITE | site)], when))


@pytest.mark.parametrize("apart_deg", [12, 30, 60])
def test_moonlight_is_that_of_the_published_formula(apart_deg):
    sky, place = Site(**SITE).sky(FULL_MOON), beside_the_moon(apart_deg)
    star = unit_vectors(**place)
    airmass, moons = (
        (1 - 0.96 * math.cos(math.radians(altitude_deg)) ** 2) ** -0.5
        for altitude_deg in (sky.altitude_deg(star), sky.moon_altitude_deg)
    )
    phase_deg = math.degrees(math.acos(2 * sky.moon_illumination - 1))
    scattering = 10**5.36 * (1.06 + math.cos(math.radians(apart_deg)) ** 2)
    scattering += 10 ** (6.15 - apart_deg / 40)
    nanolamberts = scattering * 10 ** (-0.4 * (3.84 + 0.026 * phase_deg + 0.2 * moons))
    nanolamberts *= 1 - 10 ** (-0.4 * 0.2 * airmass)
    magnitude = (20.7233 - math.log(nanolamberts / 34.08)) / 0.92104
    ours = -2.5 * math.log10(conditions_towards(sky, star).added_flux)
    assert ours == pytest.approx(magnitude, abs=0.05)
    assert 16.5 < ours < 19


@pytest.mark.parametrize("magnitude", [19, None])
def test_a_burst_behind_the_moon_is_neither_listed_nor_called_for(magnitude):
    burst = beside_the_moon(0.09) | {"magnitude": magnitude}
    assert "behind_moon" in refusals(burst | BURST, when=FULL_MOON)
    assert not is_called(burst, FULL_MOON)
    assert is_called(beside_the_moon(10) | {"magnitude": None}, FULL_MOON)


def test_an_error_circle_that_the_moon_only_touches_is_still_searched():
    burst = beside_the_moon(0.5) | BURST | {"magnitude": None, "position_error_deg": 5}
    assert refusals(burst, when=FULL_MOON) == []


def test_moonlight_twilight_and_air_each_shorten_the_reach():
    dusk = datetime(2026, 3, 19, 19, 5, tzinfo=UTC)
    faint = {"magnitude": 19.5}
    assert refusals(just_west_of_south(70) | faint) == []
    assert refusals(just_west_of_south(16) | faint) == ["too_faint"]
    assert refusals(just_west_of_south(70, dusk) | faint, when=dusk) == ["too_faint"]
    assert refusals(beside_the_moon(15) | faint, when=FULL_MOON) == ["too_faint"]
    assert not is_called(beside_the_moon(15) | faint, FULL_MOON)
    assert refusals(beside_the_moon(15) | {"magnitude": 15}, when=FULL_MOON) == []


def test_a_nova_stays_well_under_a_small_pixels_full_well():
    how = advice({"magnitude": 5.5}, **SEESTAR)
    # By hand: 38,000 e/s in V, three times that unfiltered, and 29% of it in one pixel.
    assert 1000 < how["recommended_exposure_sec"] * 38_000 * 3 * 0.29 < 5000


def test_a_nova_is_combined_or_defocused_until_it_no_longer_twinkles():
    how = advice({"magnitude": 5.5}, aperture_mm=203)
    seconds = how["recommended_exposure_sec"] * how["frames_to_combine"]
    assert 0.09 * 20.3 ** (-2 / 3) * 1.09**1.75 / math.sqrt(2 * seconds) < 0.008
    assert how["cadence_sec"] == how["recommended_exposure_sec"] + 5
    assert how["frames_to_combine"] * how["cadence_sec"] <= 60 * (how["total_duration_min"] - 1)
    longer = how["defocus"]["exposure_sec"] / how["recommended_exposure_sec"]
    assert 4 < longer <= 1.5 * (how["defocus"]["fwhm_arcsec"] / 2.55) ** 2
    assert advice({"magnitude": 13})["defocus"] is None


def test_what_saturates_the_shortest_frame_is_not_asked_for():
    assert refusals({"magnitude": -1.5}) == ["too_bright"]


def test_a_measured_full_well_replaces_the_assumed_one():
    exposures = [
        advice({"magnitude": 10}, measured_saturation_mag=mag)["recommended_exposure_sec"]
        for mag in (7.5, 10)
    ]
    assert exposures == [5, 0.5]


@settings(max_examples=40)
@given(st.floats(15, 21.5), st.sampled_from([None, 10, 45, 600]), st.sampled_from([50, 130, 400]))
def test_what_is_listed_is_detected_by_the_stack_that_is_asked_for(magnitude, longest_s, aperture):
    ranking = rank({"magnitude": magnitude}, max_exposure_sec=longest_s, aperture_mm=aperture)
    how = entries(ranking, np.array([0]))[0]["observation_settings"]
    exposure_s, frames = how["recommended_exposure_sec"], how["frames_to_combine"]
    assert exposure_s <= (longest_s or 120)
    assert exposure_s * frames <= 60 * how["total_duration_min"]
    snr = ranking.scene.exposures.snr(exposure_s, frames)[0]
    assert snr > 4.7 if ranking.is_observable[0] else snr < 5.3


def test_a_visit_lasts_as_long_as_its_measurement_in_every_wanted_band():
    minutes = [
        advice(target)["total_duration_min"]
        for target in (
            {"magnitude": 12},
            {"magnitude": 16, "wanted_snr": 100},
            {"magnitude": 16, "wanted_snr": 100, "required_filters": ["B", "V", "z"]},
        )
    ]
    assert minutes[0] == 3 < minutes[1] < minutes[2]
    assert advice({"required_filters": ["V", "z", "Bessell B"]})["filters"] == ["V", "B"]


def test_hour_angle_limits_bound_the_list_and_the_aborts():
    east, west = {"ra_deg": 215.0}, {"ra_deg": 135.0}
    limits = {"min_hour_angle_deg": -60, "max_hour_angle_deg": 0}
    assert (refusals(east, **limits), refusals(west, **limits)) == ([], ["hour_angle"])
    assert (is_called(east, NIGHT, **limits), is_called(west, NIGHT, **limits)) == (True, False)


@pytest.mark.parametrize("mask", [[], [[0, 10], [90, 25], [180, 10]]])
@pytest.mark.parametrize("dec_deg", [30, 85])
def test_windows_end_at_the_hour_angles_that_astroplan_finds(mask, dec_deg):
    from astropy.time import Time

    site = Site(**SITE, horizon_mask=mask, min_hour_angle_deg=-45, max_hour_angle_deg=20)
    place, dark = (site.latitude, site.longitude), tonight(40.4, -3.7, NIGHT).civil
    (window,) = windows_above(*place, unit_vectors([185], [dec_deg]), site.horizon, dark).of(0)
    observer, star = reference.observer(*place), reference.stars(185, dec_deg)
    of_date = star.transform_to(type(star.fk5.frame)(equinox=Time(NIGHT)))
    ends = observer.target_hour_angle(Time([window.start, window.end]), of_date)
    assert ends.wrap_at("180d").deg == pytest.approx([-45, 20], abs=0.15)
    assert window.end - window.start < timedelta(hours=4.4)
