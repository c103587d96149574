"""One object is one target, and two objects are two."""

import itertools
from datetime import timedelta

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from alerts_app.funnel.evidence import Report
from alerts_app.funnel.intake import submit_batch
from alerts_app.funnel.matching import WIDEST_RADIUS_DEG, separation_deg
from alerts_app.funnel.neighbours import cells_around, sky_cells
from alerts_app.models.alert import Alert
from alerts_app.normalized import ClassRank, NameRank
from targets_app.models.target import Target
from tests.factories import NIGHT, make_target
from tests.support.alerts import (
    ARCSEC,
    classified,
    send,
    send_all,
    sighting,
    sky_state,
    the_target,
    undone,
)

pytestmark = pytest.mark.django_db


def test_each_field_comes_from_the_source_that_knows_it_best():
    alerts = [
        sighting(days_ago=1, magnitude=15.2, alert_type="supernova_ii"),
        sighting("Gaia26aaa", source="gaia", north_arcsec=0.3, days_ago=3, magnitude_band="G"),
        classified(north_arcsec=-0.5, magnitude=17.9, aliases=("ATLAS26abc",)),
    ]
    for order in itertools.permutations(alerts):
        with undone():
            assert [d.outcome for d in send_all(order)] == ["created", "updated", "updated"]
            (target,) = sky_state()
            assert (target["name"], target["target_type"]) == ("SN 2026abc", "supernova_ia")
            assert target["dec_deg"] == alerts[1].dec_deg
            assert (target["magnitude"], target["magnitude_band"]) == (15.2, "r")
            assert target["aliases"] == ["ATLAS26abc", "Gaia26aaa", "ZTF26aaaaaaa"]


def test_later_nights_update_the_target_even_when_too_faint_to_make_one():
    decision = send(
        sighting(days_ago=9),
        sighting(days_ago=1, magnitude=19.8),
        sighting(days_ago=5, magnitude=15),
    )
    assert (decision.outcome, the_target().magnitude) == ("updated", 19.8)


@pytest.mark.parametrize(("days_left", "is_active"), [(500, True), (None, True), (1, False)])
def test_an_admins_expiry_decides_how_long_the_target_lives(days_left, is_active):
    send(sighting())
    expires_at = days_left and NIGHT + timedelta(days=days_left)
    Target.objects.update(expires_at=expires_at, edited_fields=["expires_at"])
    send(sighting(days_ago=-2), now=NIGHT + timedelta(days=100))
    assert list(Target.objects.values_list("expires_at", "active")) == [(expires_at, is_active)]


def test_a_new_outburst_wakes_the_expired_target():
    first = send(sighting(alert_type="cv"))
    Target.objects.update(active=False)
    later = NIGHT + timedelta(days=100)
    assert send(sighting(alert_type="cv", days_ago=-99), now=later).outcome == "updated"
    assert the_target(later).pk == first.target_id


def test_an_artefact_under_the_same_id_changes_nothing():
    decision = send(sighting(days_ago=2), sighting(magnitude=12, real_bogus=0.1))
    assert (decision.outcome, the_target().magnitude) == ("filtered", 16.5)


def test_alerts_filtered_earlier_count_once_the_object_earns_a_target():
    early = send(classified(magnitude=19.0))
    assert (early.outcome, early.target_id) == ("filtered", None)
    send(sighting(north_arcsec=1))
    assert the_target().name == "SN 2026abc"
    assert Alert.objects.get(pk=early.alert_id).target == the_target()


def test_one_detection_from_three_brokers_counts_once():
    copies = [
        sighting(feed="ztf_fink", detection_id="9007199254740993"),
        sighting(feed="ztf_alerce", detection_id="9007199254740993", alert_type="supernova"),
        sighting(feed="ztf_lasair"),
    ]
    assert [d.outcome for d in send_all(copies)] == ["created", "duplicate", "duplicate"]
    assert Alert.objects.filter(duplicate_of_broker=True).count() == 2
    assert the_target().target_type == "supernova"


def test_equal_detection_ids_of_two_surveys_are_two_detections():
    other = sighting("17", source="rubin", detection_id="17", ra_deg=20.0)
    assert send(sighting(detection_id="17"), other).outcome == "created"


def test_a_stated_link_joins_positions_that_are_far_apart():
    send(sighting(), sighting("Gaia26aaa", source="gaia", north_arcsec=30))
    assert Target.objects.count() == 2
    send(classified(north_arcsec=15, cross_ids=("ztf:ZTF26aaaaaaa", "gaia:Gaia26aaa")))
    assert the_target().alerts.count() == 3


def test_two_sources_that_name_the_same_absent_third_are_one():
    link = {"cross_ids": ("tns:2026abc",)}
    send(sighting(**link), sighting("Gaia26aaa", source="gaia", north_arcsec=4, **link))
    assert Target.objects.count() == 1


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        (sighting(), sighting("1", source="rubin", north_arcsec=4.8), 1),
        (sighting(), sighting("1", source="rubin", north_arcsec=5.2), 2),
        (sighting(), sighting("Gaia26aaa", source="gaia", north_arcsec=2.5), 2),
        (sighting(), sighting("ZTF26bbbbbbb", north_arcsec=2), 2),
        (sighting(), sighting("ZTF26bbbbbbb", north_arcsec=0.3), 1),
        (classified(), classified("2026abd", north_arcsec=0.3), 2),
        (sighting(alert_type="cv"), classified(north_arcsec=3), 2),
        (sighting(alert_type="cv"), classified(north_arcsec=0.3), 1),
        (sighting(), sighting("P1", source="mpc", alert_type="neo_candidate", moving=True), 2),
        (sighting(ra_deg=359.9998), sighting("1", source="rubin", ra_deg=0.0002), 1),
        (
            sighting(dec_deg=89.9996),
            sighting("1", source="rubin", ra_deg=330.0, dec_deg=89.9996),
            1,
        ),
    ],
)
def test_what_counts_as_the_same_object(first, second, count):
    for order in ((first, second), (second, first)):
        with undone():
            send(*order)
            assert len(sky_state()) == count


def test_a_supernova_of_years_ago_does_not_name_a_new_transient():
    send(
        classified("2019abc", discovery_time=NIGHT - timedelta(days=2500), days_ago=2500),
        sighting(),
    )
    assert the_target().name == "ZTF26aaaaaaa"


def test_a_cross_match_names_only_the_nearer_of_two_objects():
    keys = ("ztf:ZTF26aaaaaaa", "ztf:ZTF26bbbbbbb")
    star = sighting(
        "V1 Leo",
        source="vsx",
        north_arcsec=1,
        magnitude=None,
        annotation=True,
        cross_ids=keys,
        alert_type="cv",
        class_rank=ClassRank.CATALOG,
        name_rank=NameRank.CATALOG,
    )
    send(sighting(), sighting("ZTF26bbbbbbb", north_arcsec=4), star)
    assert [(t["name"], t["target_type"]) for t in sky_state()] == [
        ("V1 Leo", "cv"),
        ("ZTF26bbbbbbb", "transient"),
    ]


def test_an_alert_joins_a_coordinators_target_without_taking_it_over():
    star = make_target(name="T CrB", ra_deg=150.0, dec_deg=10 + ARCSEC, magnitude=10.0)
    outburst = sighting("41", source="aavso", alert_type="recurrent_nova", magnitude=2.5)
    assert send(outburst).outcome == "updated"
    send(sighting("41", source="aavso", retraction=True))
    after = the_target()
    assert (after.pk, after.name, after.dec_deg, after.expires_at) == (
        star.pk,
        "T CrB",
        star.dec_deg,
        None,
    )
    assert (after.magnitude, after.base_priority) == (2.5, 68)


def test_a_difference_magnitude_does_not_dim_a_known_star():
    make_target(ra_deg=150.0, dec_deg=10.0, magnitude=12.0)
    assert (send(sighting()).outcome, the_target().magnitude) == ("updated", 12.0)


@pytest.mark.parametrize("kind", ["exoplanet_host", "occultation_star", "galaxy"])
def test_a_transient_on_another_subject_gets_its_own_target(kind):
    make_target(ra_deg=150.0, dec_deg=10.0, target_type=kind)
    assert send(sighting()).outcome == "created"


def test_a_long_history_leaves_few_alerts_to_read():
    submit_batch(
        (sighting(days_ago=day / 10, magnitude=15 + day / 100) for day in range(150)), now=NIGHT
    )
    assert the_target().magnitude == 15
    assert Alert.objects.count() == 150
    assert Alert.objects.filter(is_decisive=True).count() <= 3


@st.composite
def crowded_fields(draw):
    """Alerts from three surveys on objects a few arcseconds apart, each at its own time."""
    objects = [("ztf", "A"), ("ztf", "B"), ("rubin", "C"), ("gaia", "D"), ("tns", "E")]
    offsets = {name: draw(st.floats(0, 9)) + index / 100 for index, (_, name) in enumerate(objects)}
    alerts = []
    for day in draw(st.lists(st.integers(1, 40), min_size=2, max_size=6, unique=True)):
        source, name = draw(st.sampled_from(objects))
        alerts.append(
            sighting(
                name,
                source=source,
                days_ago=day,
                north_arcsec=offsets[name],
                magnitude=draw(st.sampled_from([13.0, 17.5, 21.0, None])),
                alert_type=draw(st.sampled_from(["transient", "supernova", "cv"])),
                is_negative=draw(st.integers(0, 7)) == 0,
                cross_ids=draw(st.sampled_from([(), (), (), ("tns:E",)])),
            )
        )
    return alerts, draw(st.permutations(alerts))


@settings(
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
@given(crowded_fields())
def test_the_targets_depend_only_on_the_set_of_alerts(orders):
    alerts, shuffled = orders
    with undone():
        submit_batch(alerts, now=NIGHT)
        together = sky_state()
    with undone():
        send(*shuffled)
        assert sky_state() == together


def test_cells_and_separations_agree_with_astropy_all_over_the_sky():
    random = np.random.default_rng(3)
    # The poles, and the latitude where HEALPix cells are most distorted, get their own share.
    decs = np.concatenate(
        [
            np.degrees(np.arcsin(random.uniform(-1, 1, 500))),
            random.normal(41.81, 0.01, 300),
            90 - random.uniform(0, 0.02, 200),
        ]
    )
    here = SkyCoord(
        random.choice([0, 90, 123.4], 1000) + random.normal(0, 0.01, 1000), decs, unit="deg"
    )
    there = here.directional_offset_by(
        random.uniform(0, 360, 1000) * u.deg, WIDEST_RADIUS_DEG * u.deg
    )

    def reports(places):
        pairs = zip(places.ra.deg, places.dec.deg, strict=True)
        return [Report(sighting(ra_deg=ra, dec_deg=dec), None, NIGHT, True) for ra, dec in pairs]

    for first, second, cell in zip(
        reports(here), reports(there), sky_cells(reports(there)), strict=True
    ):
        assert separation_deg(first, second) == pytest.approx(WIDEST_RADIUS_DEG, abs=0.001 * ARCSEC)
        assert cell in cells_around([first])
