"""Notices that must not interrupt, or not yet, and some that were wrongly refused."""

from datetime import timedelta
from itertools import permutations

import pytest

from alerts_app.interruptions import interruptions
from alerts_app.sources.gwalert import _UNREAL_NAME
from campaigns_app.handover.calling import hand_over
from campaigns_app.lists import ranked_list
from sites_app.models.abort import Abort
from targets_app.models.target import Target
from tests.factories import NIGHT, make_site, make_target
from tests.support import gcn
from tests.support.alerts import send, undone
from tests.support.clock import night  # noqa: F401
from tests.support.gcn import TRIGGER, json_notice, voevent

pytestmark = pytest.mark.usefixtures("night")
PLACE = (185.0, 20.0, 0.05)
COMA = (194.9, 27.9, 0.1)


def hear(*notices):
    decision = send(*notices)
    hand_over(NIGHT)
    return decision


def x_rays(image_snr, place=PLACE, **fields):
    where = dict(zip(("ra", "dec", "ra_dec_error"), place, strict=True))
    known = {"instrument": "WXT", "id": ["0170"], "image_snr": image_snr} | where | fields
    return json_notice(
        "einstein_probe/wxt/alert", **{k: v for k, v in known.items() if v is not None}
    )


@pytest.fixture
def site():
    return make_site(last_seen=NIGHT)


@pytest.mark.parametrize(
    ("notice", "reason"),
    [
        (x_rays(8.2), ""),
        (x_rays(7.4), "signal-to-noise is 7.4"),
        (x_rays(30, (154.91, 19.88, 0.05)), "the flare star AD Leonis"),
        (voevent(gcn.ECLAIRS, "sb1", COMA, SNR=12, Trigger_Type="IMT"), "the galaxy cluster Coma"),
        (voevent(gcn.ECLAIRS, "sb1", PLACE, SNR=7.1, Trigger_Type="IMT"), "signal-to-noise is 7.1"),
        (voevent(gcn.ECLAIRS, "sb1", PLACE, SNR=7.1, Trigger_Type="CRT"), ""),
        (voevent(gcn.BAT, 1, PLACE, Lo_Image_Signif="true"), "calls its image weak"),
    ],
)
def test_a_doubtful_trigger_is_listed_with_the_reason_and_interrupts_nobody(site, notice, reason):
    decision = hear(notice)
    [listed] = ranked_list(site, NIGHT, 5)["targets"]
    assert Abort.objects.exists() == (not reason)
    assert reason in decision.reason and reason in listed.get("awaits_confirmation", "")


def test_a_star_that_a_coordinator_has_entered_is_a_known_source(site):
    make_target(name="V1 Flare", dec_deg=20.02, active=False)
    assert "the known source V1 Flare" in hear(x_rays(20)).reason
    assert not Abort.objects.exists()


WEAK = voevent(gcn.ECLAIRS, "sb1", PLACE, SNR=7.1, Trigger_Type="IMT")
ON_COMA = voevent(gcn.ECLAIRS, "sb1", COMA)


@pytest.mark.parametrize(
    ("first", "second", "is_confirmed"),
    [
        (WEAK, voevent(gcn.GBM_GROUND, 9, (186, 22, 4)), True),
        (WEAK, voevent(gcn.MXT, "sb1", (185, 20.01, 0.01), delay_s=200), True),
        (WEAK, voevent(gcn.GRM, "sb1"), True),
        (ON_COMA, voevent(gcn.MXT, "sb1", (194.9, 27.91, 0.01), delay_s=200), False),
        (ON_COMA, voevent(gcn.GBM_GROUND, 9, (196, 26, 4)), True),
    ],
)
def test_what_confirms_it_in_either_order(site, first, second, is_confirmed):
    for notices in ((first, second), (second, first)):
        with undone():
            hear(*notices)
            assert Abort.objects.exists() == is_confirmed
            assert bool(Target.objects.get().awaits_confirmation) != is_confirmed


def test_a_coordinator_s_call_overrules_the_wait(site):
    hear(WEAK)
    Target.objects.update(urgent_since=NIGHT)
    assert hand_over(NIGHT) == 1


def test_the_admin_counts_interruptions_that_were_retracted(site, admin_client):
    hear(voevent(gcn.ECLAIRS, "sb1", PLACE))
    hear(voevent(gcn.SVOM_RETRACTION, "sb1", delay_s=90))
    hear(x_rays(9, (170, 30, 0.05), trigger_time=(TRIGGER + timedelta(minutes=3)).isoformat()))
    assert interruptions(NIGHT, "gcn") == {"svom": (1, 1), "einstein_probe": (1, 0)}
    assert (
        "svom: 1, of which 1 retracted" in admin_client.get("/admin/alerts_app/sourcestate/").text
    )


def test_an_image_trigger_during_lost_lock_is_filtered():
    assert "lost its lock" in hear(voevent(gcn.BAT, 1, PLACE, ImTrig_during_ST_LoL="true")).reason
    assert not Target.objects.exists()


@pytest.mark.parametrize(("north_deg", "dec_deg"), [(0.05, 20.05), (0.5, 20.0)])
def test_the_separation_decides_whether_an_x_ray_source_lies_inside(north_deg, dec_deg):
    doubted = {"Within_ECLAIRs_R90": "False", "delay_s": 200}
    notices = [
        voevent(gcn.ECLAIRS, "sb1", (185, 20, 0.11)),
        voevent(gcn.MXT, "sb1", (185, 20 + north_deg, 0.012), **doubted),
        voevent(gcn.GRM, "sb1"),
    ]
    for order in permutations(notices):
        with undone():
            hear(*order)
            assert Target.objects.get().dec_deg == dec_deg


def test_a_notice_without_an_id_makes_the_target_that_a_numbered_one_joins():
    hear(x_rays(9, id=None))
    assert Target.objects.get().ra_deg == 185
    hear(x_rays(9))
    assert Target.objects.count() == 1


def test_the_lat_s_two_numbers_for_one_burst_are_one_target():
    later = TRIGGER + timedelta(seconds=18)
    hear(voevent(121, 504, (42, 8, 0.5)), voevent(128, 480, (41.9, 7.8, 0.11), time=later))
    assert Target.objects.get().position_error_deg == 0.11


@pytest.mark.parametrize(
    "name", ["M405753", "T1", "MS260605l", "TS1", "G405753", "S230528ay", "GW190814"]
)
def test_a_map_of_a_mock_or_test_event_is_a_drill(name):
    assert bool(_UNREAL_NAME.match(name)) == (name[0] in "MT")


@pytest.mark.samples
@pytest.mark.parametrize(
    ("pattern", "places"),
    [
        ("bat_image*", []),
        ("mxt_*", [(119.981, 2.821, 0.0117)]),
        ("ep_*", [(229.8, -29.7, 0.05)]),
        ("lat_*", [(41.9, 7.8, 0.11)]),
    ],
)
def test_notices_written_after_real_ones(samples, pattern, places):
    hear(*(path.read_bytes() for path in sorted((samples.parent / "faults/alerts").glob(pattern))))
    assert list(Target.objects.values_list("ra_deg", "dec_deg", "position_error_deg")) == places
