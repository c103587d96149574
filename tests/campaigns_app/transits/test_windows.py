import dataclasses
from datetime import timedelta

import pytest

from campaigns_app.lists import ranked_list
from campaigns_app.models.changes import CatalogueChange
from campaigns_app.transits.windows import refresh_windows
from campaigns_app.upcoming import site_events
from targets_app.ephemerides import hosts_near, store_planets
from targets_app.models.ephemeris import Ephemeris, EventWindow, Follow
from targets_app.models.target import Target
from tests.factories import NIGHT, make_target, midnight_sky
from tests.support.events import listed, planet, site_at_midnight

HOUR = timedelta(hours=1)
PLANET = planet(NIGHT)  # two hours long, for 150 mm, overhead at midnight


def follow(*planets):
    rows = store_planets(planets or [PLANET], NIGHT)
    refresh_windows(NIGHT - 4 * HOUR)
    return Ephemeris.objects.get(pk=rows[0].pk).target


def followed():
    return set(Target.objects.filter(active=True).values_list("name", flat=True))


def test_a_week_of_windows_is_kept_in_utc_and_rolls_forward():
    follow()
    first, *later = EventWindow.objects.order_by("epoch")
    assert abs(first.mid_time - NIGHT) < timedelta(milliseconds=1)
    assert (first.epoch, len(later)) == (100, 2)
    assert first.sigma_s == pytest.approx(12.2, abs=0.1)
    assert (NIGHT - first.window_start).total_seconds() == pytest.approx(5400 + 36.7, abs=0.1)

    refresh_windows(NIGHT + timedelta(days=2))
    assert sorted(EventWindow.objects.values_list("epoch", flat=True)) == [101, 102, 103]
    assert Target.objects.count() == 1


def test_a_job_that_finds_nothing_new_does_not_disturb_the_schedulers():
    follow()
    changes = CatalogueChange.objects.count()
    follow()
    assert CatalogueChange.objects.count() == changes


def test_a_new_t0_renumbers_the_windows_without_doubling_them():
    follow()
    timing = dataclasses.replace(PLANET.timing, t0_bjd_tdb=PLANET.timing.t0_bjd_tdb + 3.001)
    follow(dataclasses.replace(PLANET, timing=timing))
    windows = EventWindow.objects.order_by("epoch")
    assert [window.epoch for window in windows] == [99, 100, 101]
    assert (windows[0].mid_time - NIGHT).total_seconds() == pytest.approx(86.4, abs=0.1)


def test_a_planet_is_listed_and_boosted_from_two_hours_before_ingress_to_the_baselines_end():
    site, target = site_at_midnight(NIGHT), follow()
    assert listed(site, target, NIGHT - 3.02 * HOUR) is None
    entry = listed(site, target, NIGHT - 2.98 * HOUR)
    assert entry["score_rules"]["priority"]["time_critical"] == 40
    assert entry["transit"]["coverage"] == 1
    assert entry["transit"]["ingress_time"][:16] in ("2026-03-19T23:00", "2026-03-19T22:59")
    assert listed(site, target, NIGHT + 1.5 * HOUR)
    assert listed(site, target, NIGHT + 1.52 * HOUR) is None


def test_a_site_is_told_the_fraction_that_it_can_cover_and_needs_half():
    # On the equator the star sinks 15° an hour, so from 70° east it is lost 20 minutes after mid.
    whole, most, little = (site_at_midnight(NIGHT, east_deg) for east_deg in (0, 70, 80))
    target, at = follow(), NIGHT - HOUR

    entry = listed(most, target, at)

    assert entry["transit"]["coverage"] == pytest.approx(80 / 120, abs=0.02)
    assert abs(entry["timing"]["optimal_window_end"] - NIGHT - HOUR / 3) < timedelta(minutes=2)
    full = listed(whole, target, at)
    assert entry["score_breakdown"]["priority"] < full["score_breakdown"]["priority"]
    assert listed(little, target, at) is None


def test_a_site_too_small_to_detect_the_transit_is_not_offered_it():
    small, large = (site_at_midnight(NIGHT, aperture_mm=mm) for mm in (140, 150))
    target = follow()
    shallow = follow(
        planet(NIGHT, "TEST-1c", {"period_days": 5}, depth_mmag=2, min_aperture_mm=None)
    )
    assert listed(large, target)
    assert listed(small, target) is listed(large, shallow) is None
    assert [event.name for event in site_events(large, NIGHT)] == ["TEST-1b"] * 3
    assert site_events(small, NIGHT) == []


def test_routine_work_does_not_draw_a_site_off_a_transit():
    site, target = site_at_midnight(NIGHT, east_deg=50), follow()
    overhead = {"ra_deg": (PLANET.timing.ra_deg + 50) % 360, "dec_deg": 20}
    routine = make_target(base_priority=85, **overhead)

    def first():
        return ranked_list(site, NIGHT, 5)["targets"][0]["target_id"]

    assert first() == routine.pk
    site.current_target, site.current_target_since = target, NIGHT - 1.5 * HOUR
    assert first() == target.pk


def test_the_hold_lasts_as_long_as_a_poorly_known_transit_may():
    site = site_at_midnight(NIGHT)
    target = follow(planet(NIGHT, timing={"t0_error_days": 20 / 1440}))
    make_target(base_priority=100, **midnight_sky(NIGHT))
    site.current_target, site.current_target_since = target, NIGHT - 5 * HOUR

    # An hour to ingress or egress, an hour for three errors of 20 minutes, and the baseline.
    for hours in (-2.45, 2.45):
        first = ranked_list(site, NIGHT + hours * HOUR, 5)["targets"][0]
        assert first["target_id"] == target.pk
        assert abs(first["timing"]["egress_time"] - NIGHT - HOUR) < timedelta(seconds=1)
    assert listed(site, target, NIGHT + 2.55 * HOUR) is None


def test_the_planets_followed_are_bounded_and_the_wanted_and_detectable_come_first(settings):
    settings.OPENASTRO_TRANSIT_MAX_PLANETS = 2
    site_at_midnight(NIGHT)
    cases = {
        "low": {"priority_label": "low"},
        "medium": {"priority_label": "medium"},
        "high": {"priority_label": "high"},
        "too hard": {"priority_label": "alert", "min_aperture_mm": 900.0},
    }
    follow(
        *(
            planet(NIGHT + HOUR, name, {"period_days": 2.0 + n}, **fields)
            for n, (name, fields) in enumerate(cases.items())
        )
    )
    assert followed() == {"high", "medium"}

    Ephemeris.objects.filter(name="high").update(follow=Follow.NEVER)
    Ephemeris.objects.filter(name="too hard").update(follow=Follow.ALWAYS)
    refresh_windows(NIGHT)
    assert followed() == {"medium", "low", "too hard"}


def test_a_planet_that_loses_its_place_keeps_the_transit_under_way(settings):
    follow()
    settings.OPENASTRO_TRANSIT_MAX_PLANETS = 0
    refresh_windows(NIGHT)
    assert (EventWindow.objects.count(), followed()) == (1, {"TEST-1b"})
    refresh_windows(NIGHT + 24 * HOUR)
    assert (EventWindow.objects.count(), followed()) == (0, set())


@pytest.mark.parametrize("error_days", [0.001, 10_000])
def test_an_ephemeris_too_uncertain_to_aim_at_is_not_followed(error_days):
    assert follow(planet(NIGHT, timing={"period_error_days": error_days})) is None


@pytest.mark.parametrize("hours_from_middle", [-2.9, 0, 1.4])
def test_a_site_that_stays_as_advised_stops_with_the_window(hours_from_middle):
    start = NIGHT + hours_from_middle * HOUR
    entry = listed(site_at_midnight(NIGHT), follow(), start)
    stop = start + timedelta(minutes=entry["observation_settings"]["total_duration_min"])
    assert 0 <= (stop - EventWindow.objects.earliest("epoch").window_end).total_seconds() < 60


def test_a_latecomer_is_told_the_share_that_is_left():
    late, target = site_at_midnight(NIGHT), follow()
    early = site_at_midnight(NIGHT, current_target=target, current_target_since=NIGHT - 2 * HOUR)
    shares = [
        listed(site, target, NIGHT + HOUR / 2)["transit"]["coverage"] for site in (late, early)
    ]
    assert shares == [0.25, 1]


def test_a_transit_leaves_the_list_when_twilight_ends_a_sites_part_of_it():
    site = site_at_midnight(NIGHT, east_deg=70)
    ahead = {"ra_deg": (PLANET.timing.ra_deg + 70) % 360}
    target = follow(planet(NIGHT, timing=ahead))
    end = listed(site, target, NIGHT)["timing"]["optimal_window_end"]
    assert site.sky(end).sun_altitude_deg == pytest.approx(-12, abs=0.1)
    assert listed(site, target, end + timedelta(minutes=5)) is None


def test_a_planet_that_is_deleted_and_imported_again_is_still_listed_only_for_its_transits():
    site, target = site_at_midnight(NIGHT), follow()
    Ephemeris.objects.get().delete()
    assert follow() == target
    assert listed(site, target)
    assert listed(site, target, NIGHT + 24 * HOUR) is None


def test_a_coordinators_target_for_the_star_is_reused_and_stays_listed_between_transits():
    site = site_at_midnight(NIGHT)
    own = make_target(name="TEST-1", target_type="exoplanet_host", **midnight_sky(NIGHT))
    assert follow() == own
    assert "transit" in listed(site, own)
    assert "transit" not in listed(site, own, NIGHT + 24 * HOUR)


def test_two_catalogues_give_one_planet_with_the_surer_timing():
    archive = {"source": "exoplanet_archive", "min_aperture_mm": None, "depth_mmag": 14.0}
    vague = planet(NIGHT + HOUR, "TEST-1 b", {"t0_error_days": 0.01}, **archive)
    sure = planet(NIGHT, "KOI-0001 b", {"t0_error_days": 1e-6}, **archive)

    store_planets([vague, PLANET, vague], NIGHT)
    row = Ephemeris.objects.get()
    assert (row.source, row.t0_bjd_tdb) == ("exoclock", PLANET.timing.t0_bjd_tdb)

    store_planets([sure], NIGHT)
    row = Ephemeris.objects.get()
    assert (row.source, row.min_aperture_mm, row.depth_mmag) == ("exoplanet_archive", 150, 15)


def test_a_host_is_found_within_five_arcseconds_also_across_ra_zero():
    store_planets([planet(NIGHT, timing={"ra_deg": 0.0005, "dec_deg": 60.0})], NIGHT)
    positions = [(359.998, 60.0), (0.0005, 60.0015), (180.0, 60.0), (10.0, -5.0)]
    assert hosts_near(positions) == ["TEST-1b", None, None, None]
    assert hosts_near([(10.0, -5.0)]) == [None]
