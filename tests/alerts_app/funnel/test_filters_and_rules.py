"""Which alerts earn a target, and what the science rules ask of it."""

import math
from datetime import timedelta

import pytest

from alerts_app.funnel import intake
from alerts_app.funnel.intake import record_unreadable, submit_batch
from alerts_app.funnel.screening import Reach, screen
from alerts_app.funnel.upkeep import purge_survey_alerts, reassess_targets
from alerts_app.models.alert import Alert
from alerts_app.normalized import LensFit
from targets_app.models.ephemeris import Ephemeris
from targets_app.models.target import Target
from tests.factories import NIGHT, make_site
from tests.support.alerts import classified, send, sighting, the_target

pytestmark = pytest.mark.django_db

DAY = timedelta(days=1)


def lens(magnification, peak_magnitude, peak_in_days=2):
    fit = LensFit(
        NIGHT + peak_in_days * DAY, 20.0, 1 / magnification, magnification, peak_magnitude
    )
    return sighting(
        "OGLE-2026-BLG-0001",
        source="ogle",
        alert_type="microlensing_event",
        magnitude=peak_magnitude,
        lens=fit,
    )


def burst(**fields):
    return sighting(
        "1", **{"source": "gcn", "alert_type": "grb", "magnitude": None, "days_ago": 0} | fields
    )


@pytest.mark.parametrize(
    ("passes", "fails", "cause"),
    [
        (sighting(magnitude=19.5), sighting(magnitude=19.51), "limit of 19.5"),
        (
            sighting(source="gaia", magnitude=20),
            sighting(source="gaia", magnitude=20.1),
            "limit of 20",
        ),
        (sighting(real_bogus=0.65), sighting(real_bogus=0.64), "real/bogus"),
        (sighting(), sighting(is_negative=True), "negative"),
        (sighting(), sighting(is_known_asteroid=True), "asteroid"),
        (sighting(alert_type="yso"), sighting(alert_type="variable_star"), "No science case"),
        (sighting(source="aavso", magnitude=None), sighting(magnitude=None), "no magnitude"),
        (classified(magnitude=18), classified(magnitude=18.1), "for supernovae"),
        (classified(), classified(magnitude=None), "needs a magnitude"),
        (
            classified(discovery_time=NIGHT - 179 * DAY),
            classified(discovery_time=NIGHT - 181 * DAY),
            "too old",
        ),
        (burst(position_error_deg=15), burst(position_error_deg=15.1), "wider than 15"),
        (burst(magnitude=23), burst(trigger_time=NIGHT + DAY), "future"),
        (
            sighting(alert_type="kilonova_candidate"),
            sighting(alert_type="kilonova_candidate", magnitude=20),
            "limit of 19.5",
        ),
        (lens(3, 17), lens(250, 17.1), "for microlensing"),
        (lens(3, 15, -29), lens(3, 15, -31), "too old"),
        (lens(3, 15, 89), lens(3, 15, 91), "peaks only on"),
        (lens(3, 15), lens(3, None), "no peak magnitude"),
    ],
)
def test_each_filter_at_its_limit(passes, fails, cause):
    assert screen(passes, Reach(), NIGHT) == ""
    assert cause in screen(fails, Reach(), NIGHT)


def test_only_what_no_site_can_ever_see_is_rejected():
    def in_the_far_south(name):
        return send(sighting(name, ra_deg=float(name), dec_deg=-70.0))

    assert in_the_far_south("1").outcome == "created"
    make_site(latitude=40)
    make_site(latitude=-30, is_active=False)
    assert "No registered site" in in_the_far_south("2").reason
    make_site(latitude=-30)
    assert in_the_far_south("3").outcome == "created"


@pytest.mark.parametrize(
    ("alert", "priority"),
    [
        (burst(position_error_deg=0.1), 95),
        (burst(position_error_deg=0.2), 85),
        (burst(position_error_deg=1.1), 75),
        (burst(magnitude=12), 100),
        (burst(alert_type="kilonova_candidate", position_error_deg=3), 88),
        (sighting(source="tns", magnitude=12.9), 65),
        (sighting(source="tns", magnitude=15.9), 60),
        (sighting(source="tns", magnitude=17.9), 55),
        (sighting(source="tns", magnitude=18.5), 50),
        (sighting(source="tns", magnitude=19.1), 35),
        (sighting(magnitude=15), 54),
        (sighting(source="gaia", magnitude=15), 57),
        (sighting(source="other", magnitude=15), 48),
        (sighting(priority=90), 90),
        (sighting(alert_type="kilonova_candidate", magnitude=18.5), 72),
        (sighting(alert_type="agn", magnitude=18.5), 36),
        (sighting(alert_type="agn", magnitude=18.5, brightening_mag=1.5), 51),
        (classified(magnitude=16), 55),
        (classified(magnitude=13.9), 75),
        (classified(magnitude=13.9, brightening_mag=0.6), 85),
        (classified(discovery_time=NIGHT - timedelta(hours=11)), 80),
        (sighting(alert_type="supernova", detection_time=None), 55),
        (lens(11, 15), 80),
        (lens(9, 13), 55),
        (lens(250, 16.5), 55),
        (lens(11, 14, peak_in_days=40), 55),
    ],
)
def test_priority(alert, priority):
    assert send(alert).priority == the_target().base_priority == priority


@pytest.mark.parametrize(
    ("alert", "wanted"),
    [
        (sighting(magnitude=17.1), {"min_aperture_mm": 350}),
        (sighting(magnitude=17), {"min_aperture_mm": None}),
        (
            burst(magnitude=18, position_error_deg=0.5),
            {"min_aperture_mm": None, "search_mode": False},
        ),
        (burst(position_error_deg=0.6), {"search_mode": True}),
        (burst(), {"position_error_deg": 0.1}),
        (burst(alert_type="kilonova_candidate"), {"required_filters": ["r", "i"]}),
        (classified(), {"cadence_hours": 0.5, "expires_at": NIGHT + 175 * DAY}),
        (
            lens(11, 14),
            {
                "cadence_hours": 5 / 60,
                "requires_simultaneous": True,
                "expires_at": NIGHT + 32 * DAY,
            },
        ),
        (lens(3, 14), {"cadence_hours": 1, "requires_simultaneous": False}),
        (sighting(expires_at=NIGHT + DAY), {"expires_at": NIGHT + DAY}),
        (
            sighting(alert_type="neo_candidate", moving=True, is_public=False, issued_at=NIGHT),
            {"is_moving": True, "is_public": False, "expires_at": NIGHT + 3 * DAY},
        ),
        (
            sighting(alert_type="occultation_star", detection_time=None, trigger_time=NIGHT + DAY),
            {
                "event_time": NIGHT + DAY,
                "requires_gps_timing": True,
                "expires_at": NIGHT + DAY + DAY / 24,
            },
        ),
    ],
)
def test_what_the_target_asks_for(alert, wanted):
    send(alert)
    assert {name: getattr(the_target(), name) for name in wanted} == wanted


def test_a_flare_on_a_planets_host_star_is_flagged():
    timing = {"t0_bjd_tdb": 2460000.0, "period_days": 3.0, "duration_hours": 2.0}
    Ephemeris.objects.create(
        name="Made-up-1 b", source="exoclock", ra_deg=150, dec_deg=10, **timing
    )
    send(sighting(north_arcsec=3))
    target = Target.objects.get(source="ztf")
    assert (target.target_type, target.base_priority) == ("exoplanet_host_contamination", 60)
    assert "Made-up-1 b" in target.notes


def test_priorities_follow_the_date_without_a_new_alert():
    send(lens(20, 14, peak_in_days=11), classified(ra_deg=10.0, discovery_time=NIGHT))
    priorities = Target.objects.order_by("name").values_list("base_priority", flat=True)
    assert list(priorities) == [55, 80]
    reassess_targets(NIGHT + 2 * DAY)
    assert list(priorities.all()) == [80, 55]


def test_only_old_survey_alerts_without_a_target_are_purged():
    send(
        sighting("faint", ra_deg=1.0, magnitude=21),
        classified(ra_deg=2.0, magnitude=21),
        sighting(is_negative=True),
        sighting(),
    )
    assert purge_survey_alerts(NIGHT + 29 * DAY) == 0
    assert purge_survey_alerts(NIGHT + 31 * DAY) == 1
    assert sorted(Alert.objects.values_list("external_id", flat=True)) == [
        "2026abc",
        *["ZTF26aaaaaaa"] * 2,
    ]


@pytest.mark.parametrize(
    "fault",
    [
        {"dec_deg": 91.0},
        {"ra_deg": math.nan},
        {"magnitude": math.inf},
        {"position_error_deg": -1.0},
        {"detection_time": NIGHT.replace(year=9999)},
    ],
    ids=str,
)
def test_an_impossible_value_is_recorded_and_the_rest_go_on(fault):
    bad, good = submit_batch([sighting("bad", **fault), sighting()], now=NIGHT)
    assert (bad.outcome, good.outcome, Alert.objects.count()) == ("filtered", "created", 2)
    assert next(iter(fault)) in bad.reason


def test_text_and_payloads_that_postgresql_would_refuse_are_stored():
    payload = {"a\x00": [math.nan, "\ud800", b"\xff", 2**70]}
    assert (
        send(sighting("x\x00" * 300, aliases=("\x00",), raw_payload=payload)).outcome == "created"
    )
    assert Alert.objects.get().raw_payload == {"a\ufffd": [None, "\ufffd", "\ufffd", 2**70]}


def test_an_alert_that_breaks_the_funnel_is_kept_and_stops_no_other():
    broken = sighting("odd", ra_deg=1.0, name_rank="high", issued_at="yesterday")
    outcomes = [decision.outcome for decision in submit_batch([sighting(), broken], now=NIGHT)]
    assert outcomes == ["created", "filtered"]
    assert Alert.objects.get(facts__isnull=True).raw_payload == broken.raw_payload


def test_an_unreadable_row_is_kept_once_and_not_shown():
    outcomes = [record_unreadable("gaia", b"x\x00,y", "too few columns").outcome for _ in range(2)]
    assert outcomes == ["filtered", "duplicate"]
    assert "too few columns" in Alert.objects.get().reason
    assert not Alert.objects.public()


def test_a_chunk_of_filtered_alerts_costs_a_fixed_number_of_queries(django_assert_max_num_queries):
    faint = [
        sighting(f"Z{i}", ra_deg=float(i), magnitude=21, detection_id=str(i))
        for i in range(intake.CHUNK_SIZE)
    ]
    with django_assert_max_num_queries(10):
        assert len(submit_batch(faint, now=NIGHT)) == intake.CHUNK_SIZE
