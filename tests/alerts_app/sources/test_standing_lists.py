"""Gaia, the AAVSO and the lens surveys: whole lists, of which only the news is raised."""

from datetime import UTC, datetime, timedelta

import pytest

from alerts_app.models.alert import Alert
from alerts_app.models.catalogs import VsxCheck
from alerts_app.models.source_state import SourceState
from alerts_app.sources.registry import reparse
from targets_app.models.target import Target
from tests.alerts_app.sources.conftest import NOW, poll
from tests.support.feed_server import Answer
from tests.support.survey_rows import OGLE_HEADER, Thing, moa_page

OLD = Thing(1, NOW - timedelta(days=20))
FRESH = Thing(2, NOW - timedelta(hours=3))


@pytest.mark.parametrize("name", ["gaia", "aavso", "ogle_ews", "kmtnet", "moa"])
def test_the_first_poll_passes_over_old_events_and_later_ones_raise_news(world, clock, name):
    SourceState.objects.create(name=name, enabled=True)
    world.things[name] = [OLD, FRESH]
    assert [poll(name).tally.read for _ in range(2)] == [1, 0]
    clock.shift(timedelta(days=4))
    world.things[name].append(Thing(3, NOW + timedelta(days=1)))
    assert poll(name).tally.read == 1
    assert sorted(round(target.ra_deg / 0.37) for target in Target.objects.all()) == [2, 3]


def test_the_target_tools_first_list_is_a_baseline_even_after_an_empty_answer(world):
    poll("aavso_target_tool")
    world.things["aavso_target_tool"] = [OLD]
    poll("aavso_target_tool")
    assert "before the first poll" in Alert.objects.get().reason
    world.things["aavso_target_tool"].append(FRESH)
    poll("aavso_target_tool")
    target = Target.objects.get()
    assert (target.name, target.target_type, target.cadence_hours) == (FRESH.star, "cv", 48)
    assert target.magnitude is None


def test_a_listed_star_is_raised_by_a_new_notice_but_not_by_a_new_observation(world):
    def listed(**changes):
        world.faults["aavso_target_tool"] = Answer({"targets": [OLD.target_tool(**changes)]})
        return poll("aavso_target_tool").tally.read

    assert [listed(), listed(last_data_point=5)] == [1, 0]
    assert listed(other_info="[[Alert Notice 2 x]]\nnot active: [[Alert Notice 1 y]]") == 1
    assert "See Alert Notice 2." in Target.objects.get().notes


def test_a_campaign_waits_for_its_start_and_for_its_star_to_reach_vsx(world, clock):
    campaign = FRESH.campaign(start_date="2031-06-16", end_date="2031-07-31")
    world.faults["aavso"] = Answer({"results": [OLD.campaign(), campaign]})
    assert poll("aavso").tally.read == 0
    clock.shift(timedelta(days=1))
    poll("aavso")
    assert "no position" in Alert.objects.get().reason
    world.things["aavso"] = [FRESH]
    poll("aavso")
    target = Target.objects.get()
    assert (target.name, target.expires_at) == (FRESH.star, datetime(2031, 8, 1, tzinfo=UTC))


@pytest.mark.parametrize(
    ("kind", "off_arcsec", "is_named", "target_type"),
    [("UGSU", 8, True, "cv"), ("EW", 8, False, "transient"), ("NR+ELL", 1, True, "recurrent_nova")],
)
def test_vsx_names_and_classifies_a_transient_once(world, kind, off_arcsec, is_named, target_type):
    world.faults["ztf_fink"] = Answer([FRESH.fink_ztf() | {"v:classification": "Unknown"}])
    poll("ztf_fink")
    star, farther = (
        Thing(n, NOW, ra_deg=FRESH.ra_deg, dec_deg=FRESH.dec_deg + arcsec / 3600)
        for n, arcsec in ((7, off_arcsec), (8, -9.5))
    )
    world.faults["vsx"] = Answer({"VSXObjects": {"VSXObject": [farther.vsx("EA"), star.vsx(kind)]}})
    poll("vsx")
    poll("vsx")
    target = Target.objects.get()
    assert (target.name, target.target_type) == (
        star.star if is_named else FRESH.ztf_id,
        target_type,
    )
    (call,) = [call for call in world.calls if call.path == "/vsx"]
    assert call.args["radius"] == "0.002778"


def test_an_empty_body_from_vsx_is_an_outage_and_not_a_miss(world):
    world.faults["ztf_fink"] = Answer([FRESH.fink_ztf() | {"v:classification": "Unknown"}])
    poll("ztf_fink")
    world.faults["vsx"] = Answer("")
    assert poll("vsx").outcome == "failed"
    assert not VsxCheck.objects.exists()


def test_a_new_fit_updates_the_lens_and_blending_decides_its_rank(world, clock):
    priorities = []
    for share in ("0.020", "1.000"):
        line = Thing(2, NOW, 16.5).ogle(f"20.0 0.050 20.019 3.25 {share}")
        world.faults["ogle_ews"] = Answer(OGLE_HEADER + line)
        poll("ogle_ews")
        priorities.append(Target.objects.get().base_priority)
        clock.shift(timedelta(hours=1))
    assert priorities == [55, 80]


def test_one_lens_in_three_surveys_is_one_target(world):
    world.things["ogle_ews"] = world.things["moa"] = [FRESH]
    far_off = Thing(9, FRESH.seen, ra_deg=FRESH.ra_deg, dec_deg=FRESH.dec_deg + 4 / 3600)
    world.faults["kmtnet"] = Answer(far_off.kmtnet(related="OB310002"))
    for name in ("kmtnet", "ogle_ews", "moa"):
        poll(name)
    assert Target.objects.filter(merged_into=None).get().alerts.count() == 3


def test_a_missing_table_is_normal_only_between_seasons(world, clock):
    world.faults["ogle_ews"] = lambda call, ok: Answer(status=404) if "2032" in call.path else ok
    clock.move_to(datetime(2032, 1, 20, tzinfo=UTC))
    assert poll("ogle_ews").outcome == "ok"
    assert [call.path for call in world.calls] == ["/ogle_ews/2031", "/ogle_ews/2032"]
    clock.move_to(datetime(2032, 5, 20, tzinfo=UTC))
    assert poll("ogle_ews").outcome == "failed"


def test_a_moa_page_that_ends_inside_its_table_is_a_failure(world):
    world.faults["moa"] = Answer(moa_page([FRESH.moa(), OLD.moa()])[:-60])
    assert "cut off" in poll("moa").detail


def test_old_bad_rows_in_an_unchanged_list_do_not_fail_the_source(world):
    world.faults["ogle_ews"] = Answer(f"{OGLE_HEADER}{OLD.ogle()}\nbad 1\nbad 2\nbad 3")
    result = poll("ogle_ews")
    assert (result.outcome, result.tally.read, result.tally.unreadable) == ("ok", 0, 3)


def test_a_star_that_vsx_chokes_on_does_not_hold_up_other_campaigns(world):
    choker = Thing(3, FRESH.seen - timedelta(hours=1))
    world.things["aavso"] = [choker, FRESH]
    world.faults["vsx"] = lambda c, ok: Answer(status=500) if choker.star in c.args.values() else ok
    assert poll("aavso").outcome == "failed"
    assert Target.objects.get().name == FRESH.star


def test_a_supernova_that_the_aavso_asks_for_is_followed_at_its_catalogued_peak(world):
    world.things["aavso"] = [FRESH]
    world.faults["vsx"] = Answer({"VSXObject": FRESH.vsx("SN II-P")})
    poll("aavso")
    target = Target.objects.get()
    assert (target.target_type, target.magnitude) == ("supernova_ii", 11.0)
    (listed,) = reparse("aavso_target_tool", {"lines": [FRESH.target_tool(var_type="SN Ia")]})
    assert listed.magnitude == 9.0
