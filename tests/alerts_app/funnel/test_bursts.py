"""Notices of bursts and neutrinos, through the whole funnel."""

import itertools
import random
from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from alerts_app.funnel.intake import submit_batch
from alerts_app.models.alert import Alert
from alerts_app.sources.gcn.notices import parse_notice
from campaigns_app.handover.eligibility import is_calling
from campaigns_app.models.campaign import Campaign
from observations_app.models.observation import Observation
from sites_app.models.abort import Abort
from targets_app.models.target import Target
from tests.factories import NIGHT, make_campaign, make_site
from tests.support import gcn
from tests.support.alerts import ARCSEC, send, send_all, sighting, sky_state, the_target, undone
from tests.support.gcn import TRIGGER, json_notice, one_burst, voevent
from tests.support.observations import make_observation

pytestmark = pytest.mark.django_db

BAT = voevent(gcn.BAT, 1400001, (185.0, 20.0, 0.05))
XRT = voevent(gcn.XRT, 1400001, (185.02, 20.0, 0.001), time=TRIGGER + timedelta(seconds=150))
GBM = voevent(gcn.GBM_GROUND, 900001, (190.0, 30.0, 3.0))


def flight(likeliest, delay_s, position=(185.0, 20.0, 8.0)):
    return voevent(gcn.GBM_FLIGHT, 900001, position, delay_s=delay_s, Most_Likely_Index=likeliest)


def ends_of_every_order(notices):
    ends = []
    for order in itertools.permutations(notices):
        with undone():
            send(*order)
            ends.append(sky_state())
    assert all(end == ends[0] for end in ends)
    return ends[0]


def test_a_burst_sharpens_notice_by_notice():
    seen = []
    for notice in one_burst():
        outcome = send(notice).outcome
        seen.append(
            (
                outcome,
                *Target.objects.values_list("position_error_deg", "base_priority", "search_mode"),
            )
        )
    assert seen == [
        *[("filtered",)] * 3,
        ("created", (3, 75, True)),
        ("updated", (0.06, 95, False)),
        ("updated", (0.06, 95, False)),
        ("updated", (0.02, 95, False)),
    ]
    target = the_target()
    assert (target.ra_deg, target.dec_deg, target.target_type) == (185, 20, "grb_afterglow")
    assert target.trigger_time == TRIGGER - timedelta(seconds=3)
    assert target.expires_at == target.trigger_time + timedelta(days=7)
    assert (target.name, target.aliases.get().name) == ("SVOM sb000001", "Fermi 900001")
    assert target.alerts.count() == 7


def test_order_and_batching_do_not_matter():
    notices, shuffler = one_burst(), random.Random(2)
    with undone():
        submit_batch(map(parse_notice, notices), now=NIGHT)
        together = sky_state()
    assert len(together) == 1
    for _ in range(5):
        shuffler.shuffle(notices)
        with undone():
            send(*notices)
            assert sky_state() == together


def test_an_identical_notice_is_dropped():
    first, again = send_all([BAT, BAT])
    assert (again.outcome, again.alert_id, again.target_id) == (
        "duplicate",
        first.alert_id,
        first.target_id,
    )
    assert Alert.objects.count() == 1


def test_the_exposure_time_of_xrt_never_replaces_the_trigger_time():
    (target,) = ends_of_every_order([BAT, XRT, GBM])
    assert (target["ra_deg"], target["trigger_time"]) == (185.02, TRIGGER)


def test_a_notice_that_links_two_targets_merges_them_and_loses_nothing():
    older, newer = (Target.objects.get(pk=d.target_id) for d in send_all([GBM, XRT]))
    assert older != newer
    called_twice, called_once = make_site(), make_site()
    until = NIGHT + timedelta(hours=1)
    Abort.objects.create(site=called_twice, target=older, expires_at=until)
    obeyed = Abort.objects.create(
        site=called_twice, target=newer, expires_at=until, state="acknowledged"
    )
    waiting = Abort.objects.create(site=called_once, target=newer, expires_at=until)
    make_observation(called_twice, newer)
    make_campaign([older, newer])
    make_campaign([newer])

    assert "2 targets" in send(BAT).reason

    assert the_target() == older == Target.objects.get(pk=newer.pk).survivor()
    assert the_target().position_error_deg == 0.001
    assert set(Abort.objects.values_list("pk", "target")) == {
        (obeyed.pk, older.pk),
        (waiting.pk, older.pk),
    }
    assert Observation.objects.get().target == older
    assert older.points.count() == older.coverage.observation_count == 1
    assert [list(campaign.targets.all()) for campaign in Campaign.objects.all()] == [[older]] * 2


def test_two_bursts_in_the_same_minute_stay_two_and_a_blind_trigger_joins_only_one():
    elsewhere = voevent(
        gcn.ECLAIRS, "sb2", (5.0, -20.0, 0.05), time=TRIGGER + timedelta(seconds=20)
    )
    ends = ends_of_every_order([BAT, elsewhere, voevent(gcn.GBM_ALERT, 900001, (0, 0, 0))])
    assert [(end["name"], end["aliases"]) for end in ends] == [
        ("SVOM sb2", []),
        ("Swift 1400001", ["Fermi 900001"]),
    ]


def test_a_trigger_joined_by_time_parts_again_when_its_position_disagrees():
    far_side = voevent(gcn.GBM_GROUND, 900001, (5.0, -20.0, 2.0))
    _, bat, gbm = send_all([voevent(gcn.GBM_ALERT, 900001, (0, 0, 0)), BAT, far_side])
    assert gbm.outcome == "created"
    swift = Target.objects.get(pk=bat.target_id)
    assert (swift.ra_deg, swift.alerts.count(), swift.aliases.count()) == (185, 1, 0)


def test_gbm_may_be_twenty_degrees_off():
    send(BAT, voevent(gcn.GBM_FINAL, 900001, (185.0, 40.0, 2.2)))
    assert the_target().dec_deg == 20


@pytest.mark.parametrize(
    ("other", "count"),
    [
        (
            voevent(
                gcn.GBM_GROUND, 900001, (185.0, 20.0, 3.0), time=TRIGGER - timedelta(minutes=3)
            ),
            2,
        ),
        (voevent(gcn.ECLAIRS, "sb1", (185.0, 20.05, 0.1), time=TRIGGER - timedelta(minutes=3)), 1),
        (voevent(gcn.BAT, 1400002, (185.0, 20.0, 0.05)), 2),
        (voevent(gcn.ICECUBE_GOLD, None, (185.0, 20.0, 0.2), run_id=1, event_id=2), 2),
    ],
    ids=["wide and minutes apart", "imagers minutes apart", "one mission", "a neutrino"],
)
def test_what_counts_as_the_same_burst(other, count):
    assert len(ends_of_every_order([BAT, other])) == count


def test_a_retraction_holds_whenever_it_arrives():
    place = (185.0, 20.0, 0.05)
    wake_up, later = voevent(gcn.ECLAIRS, "sb1", place), voevent(gcn.MXT, "sb1", place, delay_s=200)
    retraction = voevent(gcn.SVOM_RETRACTION, "sb1", place)
    assert ends_of_every_order([wake_up, retraction, later]) == []
    outcomes = [decision.outcome for decision in send_all([wake_up, retraction, later])]
    assert outcomes == ["created", "retracted", "filtered"]
    assert list(Target.objects.values_list("active", "retracted_at__date")) == [
        (False, NIGHT.date())
    ]


def test_one_missions_retraction_leaves_the_others_position():
    guano = {"id": ["77"], "follow_up_event": "Fermi 900001"}
    position = json_notice("swift/bat/Guano", ra=185, dec=25, ra_dec_error=0.05, **guano)
    retraction = json_notice("swift/bat/Guano", alert_type="retraction", **guano)
    (target,) = ends_of_every_order([GBM, position, retraction])
    assert (target["ra_deg"], target["position_error_deg"]) == (190, 3)


def test_the_latest_flight_class_decides_whether_it_is_a_burst():
    assert ends_of_every_order([flight(4, 20), GBM, flight(3, 40)]) == []
    assert len(ends_of_every_order([flight(4, 20), flight(8, 30), flight(4, 40)])) == 1
    outcomes = [d.outcome for d in send_all([flight(4, 20), flight(8, 30), flight(4, 40)])]
    assert outcomes == ["created", "retracted", "updated"]
    assert the_target().retracted_at is None


def test_xrt_does_not_revive_a_false_bat_trigger():
    assert (
        ends_of_every_order(
            [voevent(gcn.BAT, 1400001, (185, 20, 0.05), StarTrack_Lost_Lock="true"), XRT]
        )
        == []
    )


def test_a_doubtful_position_moves_nothing():
    outside = voevent(gcn.MXT, "sb1", (185.5, 20.0, 0.02), Within_ECLAIRs_R90="False")
    decision = send(voevent(gcn.ECLAIRS, "sb1", (185.0, 20.0, 0.1)), outside)
    assert (decision.outcome, the_target().ra_deg) == ("filtered", 185)


def test_a_test_with_a_real_id_changes_nothing():
    decision = send(
        BAT, voevent(gcn.XRT, 1400001, (1, 2, 0.001), role="test", Def_NOT_a_GRB="true")
    )
    assert (decision.outcome, decision.target_id, the_target().ra_deg) == ("filtered", None, 185)


def test_a_neutrinos_revision_wins_though_it_is_wider():
    first, revised = (
        voevent(gcn.ICECUBE_GOLD, None, (185 + rev, 20, 0.3 + rev), run_id=1, event_id=2, Rev=rev)
        for rev in (0, 1)
    )
    (target,) = ends_of_every_order([first, revised])
    assert (target["ra_deg"], target["target_type"], target["base_priority"]) == (
        186,
        "neutrino",
        70,
    )
    assert (target["search_mode"], target["expires_at"]) == (True, TRIGGER + timedelta(days=3))


def test_the_latest_duration_class_decides_the_type():
    long = voevent(gcn.GBM_GROUND, 900001, (185, 20, 6), Long_short="Long")
    short = voevent(gcn.GBM_FINAL, 900001, (186, 20, 5), Long_short="Short", delay_s=200)
    (target,) = ends_of_every_order([long, short])
    assert (target["target_type"], target["base_priority"]) == ("kilonova_candidate", 75)


def test_an_old_burst_gets_a_target_that_has_already_expired():
    decision = send(BAT, now=NIGHT + timedelta(days=8))
    assert (decision.outcome, Target.objects.get().active) == ("created", False)
    assert "expired" in decision.reason


def test_an_optical_counterpart_joins_the_burst_and_keeps_the_xrt_position():
    counterpart = sighting(ra_deg=185.02, dec_deg=20 + ARCSEC, days_ago=0, magnitude=17.5)
    (target,) = ends_of_every_order([BAT, XRT, counterpart])
    assert (target["dec_deg"], target["magnitude"], target["target_type"]) == (
        20,
        17.5,
        "grb_afterglow",
    )


@pytest.mark.parametrize("kind", ["grb_afterglow", "kilonova_candidate"])
@pytest.mark.parametrize(("days_ago", "calls"), [(0.01, True), (2, False)])
def test_an_optical_afterglow_is_at_least_as_old_as_its_detection(kind, days_ago, calls):
    send(sighting(alert_type=kind, days_ago=days_ago, magnitude=15))
    assert the_target().trigger_time == NIGHT - timedelta(days=days_ago)
    assert is_calling(the_target(), NIGHT) == calls


def test_a_transient_known_before_the_burst_is_not_its_counterpart():
    assert len(ends_of_every_order([XRT, sighting(ra_deg=185.02, dec_deg=20.0, days_ago=3)])) == 2


def test_a_drill_and_the_real_burst_never_meet():
    drill = parse_notice(BAT).replayed(timedelta(0))
    assert [decision.outcome for decision in send_all([BAT, drill])] == ["created", "created"]
    send(parse_notice(GBM).replayed(timedelta(minutes=2)))
    assert {t.is_drill: t.alerts.count() for t in Target.objects.all()} == {False: 1, True: 2}


def test_an_admins_edit_survives_later_notices():
    target = Target.objects.get(pk=send(GBM).target_id)
    target.name, target.base_priority = "GRB 260319A", 40
    target.mark_edited(["name", "base_priority"])
    target.save()
    send(BAT)
    target = the_target()
    assert (target.name, target.base_priority, target.ra_deg) == ("GRB 260319A", 40, 185)
    assert {alias.name for alias in target.aliases.all()} == {"Fermi 900001", "Swift 1400001"}


@st.composite
def busy_minutes(draw):
    """Notices of three missions about one or two bursts, some withdrawn, each issued apart."""
    kinds = [
        (gcn.GBM_ALERT, 1, 0, {}),
        (gcn.GBM_FLIGHT, 1, 9, {"Most_Likely_Index": 4}),
        (gcn.GBM_FLIGHT, 1, 9, {"Most_Likely_Index": 8}),
        (gcn.GBM_GROUND, 1, 2, {"Long_short": "Short"}),
        (gcn.GBM_FINAL, 1, 20, {}),
        (gcn.BAT, 2, 0.05, {}),
        (gcn.XRT, 2, 0.001, {}),
        (gcn.ECLAIRS, "sb3", 0.1, {}),
        (gcn.SVOM_RETRACTION, "sb3", 0.1, {}),
    ]
    times = {name: TRIGGER + timedelta(seconds=draw(st.integers(0, 90))) for name in (1, 2, "sb3")}
    notices = []
    for index in range(draw(st.integers(2, 6))):
        packet, name, radius, flags = draw(st.sampled_from(kinds))
        place = (draw(st.sampled_from([185, 185, 20])), 20 + index / 1000, radius)
        notices.append(voevent(packet, name, place, time=times[name], delay_s=100 * index, **flags))
    return notices, draw(st.permutations(notices))


@settings(
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
@given(busy_minutes())
def test_the_bursts_depend_only_on_the_set_of_notices(orders):
    notices, shuffled = orders
    with undone():
        submit_batch(map(parse_notice, notices), now=NIGHT)
        together = sky_state()
    with undone():
        send(*shuffled)
        assert sky_state() == together
        assert not Alert.objects.filter(facts__isnull=True)
