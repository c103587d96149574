"""Saved positions, baselines and bad rows, for the feeds that are read by time."""

import random
from datetime import timedelta

import pytest

from alerts_app.models.alert import Alert
from alerts_app.models.source_state import SourceState
from alerts_app.sources import polling
from alerts_app.sources.registry import all_sources
from openastro.core.exclusive import exclusive
from openastro.core.models.messages import OperatorNotice
from targets_app.models.target import Target
from tests.alerts_app.sources.conftest import NOW, poll
from tests.support.feed_server import Answer
from tests.support.survey_rows import Thing

BROKERS = [
    *(
        f"{survey}_{broker}"
        for survey in ("ztf", "rubin")
        for broker in ("alerce", "fink", "lasair")
    ),
    "antares",
]
ONE_OF_EACH = ["ztf_alerce", "ztf_fink", "rubin_lasair", "antares"]


def ago(**period):
    return NOW - timedelta(**period)


def numbers_stored():
    return sorted(round(ra_deg / 0.37) for ra_deg in Alert.objects.values_list("ra_deg", flat=True))


@pytest.mark.parametrize("name", BROKERS)
def test_the_first_poll_takes_one_night_and_downtime_loses_nothing(world, clock, name):
    world.things[name] = [Thing(1, ago(days=3)), Thing(2, ago(hours=5))]
    assert poll(name).outcome == "ok"
    assert numbers_stored() == [2]

    clock.shift(timedelta(days=9))
    world.things[name] += [Thing(3 + day, NOW + timedelta(days=day)) for day in range(5)]
    assert poll(name).tally.read == 5
    assert poll(name).tally.read == 0
    assert numbers_stored() == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_row_published_late_is_still_found(world, name):
    world.things[name] = [Thing(1, ago(minutes=5))]
    poll(name)
    world.things[name].append(Thing(2, ago(minutes=40)))
    assert poll(name).tally.read == 1


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_date_in_the_future_does_not_move_the_position(world, name):
    world.things[name] = [Thing(1, NOW + timedelta(days=300))]
    poll(name)
    world.things[name].append(Thing(2, ago(hours=3)))
    assert poll(name).tally.read == 1


@pytest.mark.parametrize("name", ["ztf_alerce", "rubin_lasair", "antares"])
def test_more_rows_at_one_instant_than_a_page_holds(world, name):
    world.things[name] = [Thing(number, ago(hours=1)) for number in range(5)]
    poll(name)
    assert numbers_stored() == [0, 1, 2, 3, 4]


def test_fink_records_the_rows_that_it_cannot_page_to(world):
    world.things["ztf_fink"] = [
        Thing(0, ago(hours=2)),
        *(Thing(n, ago(hours=1)) for n in (1, 2, 3)),
    ]
    assert poll("ztf_fink").outcome == "ok"
    assert Alert.objects.filter(external_id=Thing(0, NOW).ztf_id).exists()
    assert "cannot send the rest" in Alert.objects.get(facts__isnull=True).reason


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_polls_cut_short_by_time_and_outages_end_with_every_row_once(world, monkeypatch, name):
    monkeypatch.setattr(polling, "TIME_BUDGET_S", -1)
    chance = random.Random(name)
    world.things[name] = [Thing(n, ago(minutes=20 * n + 1)) for n in range(7)]
    world.faults[name] = lambda _, answer: Answer(status=503) if chance.random() < 0.3 else answer
    outcomes = [poll(name).outcome]
    while outcomes[-1] != "ok":
        outcomes.append(poll(name).outcome)
        assert len(outcomes) < 60
    assert {"failed", "unfinished"} <= set(outcomes)
    assert numbers_stored() == list(range(7))


def test_one_bad_row_is_recorded_and_the_rest_go_on(world, monkeypatch):
    monkeypatch.setattr(all_sources()["ztf_fink"], "page_size", 100)
    good = Thing(1, ago(hours=1))
    rows = [good.fink_ztf(candid=7, magpsf="bright"), None, {"i:jd": "\0"}, good.fink_ztf()]
    world.faults["ztf_fink"] = Answer(rows)
    result = poll("ztf_fink")
    assert (result.outcome, result.tally.read, result.tally.unreadable) == ("ok", 1, 3)
    assert Target.objects.get().name == good.ztf_id
    assert Alert.objects.filter(reason__contains="'bright' is not a number").count() == 1


@pytest.mark.parametrize("name", [*BROKERS, "aavso", "aavso_target_tool", "mpc_neocp", "kmtnet"])
@pytest.mark.parametrize("rows", [{"results2": []}, [{"new": 1}] * 3])
def test_a_changed_format_is_a_failure_and_not_an_empty_list(world, name, rows):
    is_bare = isinstance(rows, dict) or "fink" in name or "lasair" in name or "neocp" in name
    world.faults[name] = Answer(
        rows if is_bare else dict.fromkeys(("items", "data", "results", "targets"), rows)
    )
    assert "has its format changed?" in poll(name).detail
    assert SourceState.objects.get(name=name).cursor == {}


def test_a_renamed_field_fails_the_poll_but_keeps_the_rows(world, monkeypatch):
    monkeypatch.setattr(all_sources()["ztf_fink"], "page_size", 100)
    rows = [Thing(n, ago(hours=1)).fink_ztf() for n in range(3)]
    for row in rows:
        row["i:mag"] = row.pop("i:magpsf")
    world.faults["ztf_fink"] = Answer(rows)
    assert "'magpsf' is missing" in poll("ztf_fink").detail
    assert Alert.objects.filter(raw_payload__has_key="i:mag").count() == 3
    incidents = OperatorNotice.objects.filter(resolved_at=None)
    assert (poll("ztf_fink").outcome, incidents.count()) == ("ok", 1)
    world.faults["ztf_fink"] = Answer([Thing(9, ago(minutes=1)).fink_ztf()])
    assert (poll("ztf_fink").outcome, incidents.count()) == ("ok", 0)


def test_a_class_that_is_refused_does_not_stop_the_others(world, settings):
    settings.OPENASTRO_FINK_ZTF_CLASSES = ["Misspelt", "SN candidate"]
    world.things["ztf_fink"] = [Thing(1, ago(hours=1))]
    refusal = Answer("no such class", 400)
    world.faults["ztf_fink"] = lambda call, ok: refusal if call.args["class"] == "Misspelt" else ok
    assert poll("ztf_fink").detail == "Fink (ZTF): HTTP 400 no such class"
    assert Target.objects.count() == 1


@pytest.mark.parametrize(("status", "failures"), [(404, 0), (500, 2)])
def test_an_object_whose_detections_never_come_does_not_block_the_feed(world, status, failures):
    stuck, fine = world.things["ztf_alerce"] = [Thing(1, ago(hours=2)), Thing(2, ago(hours=1))]
    world.faults["ztf_alerce"] = lambda c, ok: (
        Answer(status=status) if stuck.ztf_id in c.path else ok
    )
    assert [poll("ztf_alerce").outcome for _ in range(failures + 1)] == ["failed"] * failures + [
        "ok"
    ]
    assert Target.objects.get().name == fine.ztf_id
    assert Alert.objects.get(facts__isnull=True).raw_payload["oid"] == stuck.ztf_id


def test_alerce_is_asked_about_an_object_once_for_each_new_detection(world):
    world.things["ztf_alerce"] = [Thing(1, ago(minutes=30), 16.0)]
    poll("ztf_alerce")
    poll("ztf_alerce")
    world.things["ztf_alerce"].append(Thing(1, ago(minutes=5), 15.2))
    poll("ztf_alerce")
    assert sum(call.path.endswith("/detections") for call in world.calls) == 2
    assert Target.objects.get().magnitude == 15.2
    assert "rising" in Target.objects.get().notes


def test_one_detection_from_four_brokers_is_one_target_and_counts_once(world):
    names = ["ztf_alerce", "ztf_fink", "antares", "ztf_lasair"]
    for name in names:
        world.things[name] = [Thing(1, ago(hours=1))]
        poll(name)
    assert Target.objects.count() == 1
    assert Alert.objects.filter(duplicate_of_broker=True).count() == len(names) - 1


def test_lasair_reports_a_refused_query_with_status_200(world):
    world.faults["ztf_lasair"] = Answer({"error": "Unknown column 'objects.gmag'"})
    assert "Unknown column" in poll("ztf_lasair").detail


def test_a_server_that_ignores_paging_cannot_hold_a_poll(world):
    page = [Thing(n, ago(hours=1)).lasair("ztf") for n in range(2)]
    world.faults["ztf_lasair"] = Answer(page)
    assert "same page" in poll("ztf_lasair").detail
    world.things["antares"] = [Thing(1, ago(hours=1))]
    circle = {"links": {"next": "/loci?x=1"}, "data": [Thing(1, ago(hours=1)).locus()]}
    world.faults["antares"] = Answer(circle)
    assert "circle" in poll("antares").detail


def test_a_source_that_is_off_says_why_and_makes_no_call(world, settings):
    settings.OPENASTRO_TNS_API_KEY = ""
    SourceState.objects.create(name="antares", enabled=False)
    assert poll("tns").detail == "no credentials: set OPENASTRO_TNS_API_KEY"
    assert poll("antares").detail == poll("gaia").detail == "switched off"
    assert not world.calls


def test_offline_mode_is_an_obstacle_only_for_outside_addresses(settings):
    assert all_sources()["ztf_fink"].obstacle() == "offline mode"
    settings.OPENASTRO_FINK_ZTF_URL = "http://localhost:1"
    assert all_sources()["ztf_fink"].obstacle() == ""


def test_a_source_is_never_polled_twice_at_once(world):
    with exclusive("poll ztf_fink", wait=False):
        assert poll("ztf_fink").detail == "it is being polled already"
        assert poll("rubin_fink").outcome == "ok"
    assert poll("ztf_fink").outcome == "ok"


def test_a_fault_of_our_own_shows_as_the_sources_error(world, monkeypatch):
    monkeypatch.setattr(all_sources()["ztf_fink"], "fetch", lambda _: 1 / 0)
    assert poll("ztf_fink").outcome == "failed"
    assert "ZeroDivisionError" in SourceState.objects.get(name="ztf_fink").last_error
