"""Each way in which a feed could look healthy and deliver nothing, or only a part."""

import random
from collections import Counter
from datetime import timedelta

import pytest
from django.utils import timezone

from alerts_app.models.alert import Alert
from alerts_app.sources import health, watch
from alerts_app.sources.gcn.source import Gcn
from alerts_app.sources.gwalert import GravitationalWaves
from alerts_app.sources.parsed import tally
from alerts_app.sources.registry import all_sources
from openastro.core.models.messages import OperatorNotice
from targets_app.models.target import Target
from tests.alerts_app.sources.conftest import NOW, poll
from tests.alerts_app.sources.test_polling import BROKERS, ago, numbers_stored
from tests.support import gcn
from tests.support.feed_server import Answer, FeedServer
from tests.support.survey_rows import Thing

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
LISTS = ["gaia", "aavso", "aavso_target_tool", "ogle_ews", "kmtnet", "moa", "mpc_neocp"]


def notices():
    return [f"{notice.subject}. {notice.body}" for notice in OperatorNotice.objects.all()]


@pytest.mark.parametrize("name", [*BROKERS, *LISTS, "tns"])
def test_late_shuffled_bursty_and_failing_every_alert_arrives_once(world, clock, monkeypatch, name):
    chance, source = random.Random(f"unruly {name}"), all_sources()[name]
    if hasattr(source, "page_size"):
        monkeypatch.setattr(source, "page_size", 6)
    health.state_of(source).__class__.objects.update(enabled=True)
    # A list's first poll is only its baseline.
    world.things[name] = [Thing(0, ago(days=40))]
    poll(name)
    Alert.objects.all().delete()

    waiting = []
    for burst in range(6):
        seen = NOW + chance.uniform(1, 40) * HOUR
        for number in range(1 + 4 * burst, 5 + 4 * burst):
            # TNS dates a row by when it was written, so there only the files are late.
            delay = 0 if name == "tns" else chance.choice([0, 0.5, 6, 18, 40]) * chance.random()
            thing = Thing(number, seen + chance.choice([0, 40]) * timedelta(seconds=1))
            waiting.append((thing.seen + delay * HOUR, thing))
    failure = [Answer(status=503), Answer("busy", 504), None]
    world.faults[name] = lambda _, ok: (
        (chance.choice(failure) or Answer(ok.body, fault="cut")) if chance.random() < 0.12 else ok
    )
    for step in range(24):
        clock.shift(4 * HOUR)
        if step == 21:
            world.faults = {}
        world.things[name][1:] = [thing for due, thing in waiting if due <= timezone.now()]
        poll(name)

    stored = Alert.objects.filter(feed=name, ra_deg__gt=0.1).values_list("ra_deg", flat=True)
    numbers = [round(ra_deg / 0.37) for ra_deg in stored]
    # The MPC's list is passed on again each day, to say that a candidate is still on it.
    assert Counter(set(numbers) if name == "mpc_neocp" else numbers) == Counter(range(1, 25))


def test_a_table_that_is_loaded_in_no_order_is_read_whole(world, monkeypatch):
    monkeypatch.setattr(all_sources()["ztf_fink"], "page_size", 15)
    night = [Thing(number, ago(hours=17) + number * HOUR / 4) for number in range(40)]
    world.things["ztf_fink"] = random.Random(1).sample(night, 20)
    poll("ztf_fink")
    world.things["ztf_fink"] = night
    assert poll("ztf_fink").tally.read == 20
    assert numbers_stored() == list(range(40))


def test_a_row_that_is_days_late_is_taken_and_warns_of_later_ones(world, clock):
    poll("rubin_fink")
    clock.shift(3 * DAY)
    world.things["rubin_fink"] = [Thing(1, timezone.now())]
    poll("rubin_fink")
    assert notices() == []

    clock.shift(7 * HOUR)
    world.things["rubin_fink"].append(Thing(2, NOW + 12 * HOUR))
    poll("rubin_fink")
    assert numbers_stored() == [1, 2]
    assert "2.5 days behind" in notices()[0]


def test_a_position_saved_by_the_release_is_carried_on(world):
    old, new = world.things["ztf_fink"] = [Thing(1, ago(hours=9)), Thing(2, ago(hours=1))]
    floor = old.mjd + 0.1
    position = {"SN candidate": {"floor": floor, "newest": floor, "stop": None, "seen": {}}}
    state = health.state_of(all_sources()["ztf_fink"])
    state.cursor = {"version": 1, "position": position}
    state.save()
    poll("ztf_fink")
    assert numbers_stored() == [new.number]


SIZE_KEYS = {
    "rubin_alerce": "page_size",
    "rubin_fink": "n",
    "rubin_lasair": "limit",
    "antares": "limit",
}


@pytest.mark.parametrize(("name", "key"), SIZE_KEYS.items())
def test_a_refused_page_size_falls_back(world, monkeypatch, name, key):
    monkeypatch.setattr(all_sources()[name], "page_size", 500)
    world.things[name] = [Thing(1, ago(hours=1))]
    world.faults[name] = lambda c, ok: Answer({}, 422) if int(c.args.get(key, 0)) > 50 else ok
    assert poll(name).outcome == "ok"
    assert numbers_stored() == [1]


@pytest.mark.parametrize("name", SIZE_KEYS)
def test_a_page_that_is_cut_off_without_a_word_is_read_on(world, monkeypatch, name):
    monkeypatch.setattr(all_sources()[name], "page_size", 100)
    world.things[name] = [Thing(number, ago(minutes=number + 1)) for number in range(25)]

    def capped(call, answer):
        if isinstance(answer.body, list):
            return Answer(answer.body[: None if "detections" in call.path else 10])
        return Answer({k: v[:10] if isinstance(v, list) else v for k, v in answer.body.items()})

    world.faults[name] = capped
    poll(name)
    assert numbers_stored() == list(range(25))


def test_rubin_s_list_is_asked_for_as_it_allows_and_detections_come_in_bulk(world, monkeypatch):
    source = all_sources()["rubin_alerce"]
    monkeypatch.setattr(source, "page_size", type(source).page_size)
    things = world.things["rubin_alerce"] = [Thing(n, ago(minutes=n + 1)) for n in range(7)]
    everyone = Answer([thing.alerce_detection("rubin") for thing in things])
    world.faults["rubin_alerce"] = lambda c, ok: everyone if "detections" in c.path else ok
    poll("rubin_alerce")
    listing, _ = world.calls
    assert [listing.args[key] for key in ("page_size", "survey_id", "survey")] == [
        "100",
        "lsst",
        "lsst",
    ]
    assert numbers_stored() == list(range(7))


def watched(source, monkeypatch):
    monkeypatch.setattr(health, "live_sources", lambda: [source])
    watch.watch_sources(timezone.now())
    open_now = OperatorNotice.objects.filter(resolved_at=None, key__startswith="source-")
    return set(open_now.values_list("key", flat=True))


def test_mock_events_are_no_news_and_each_mission_has_its_own_age(
    world, clock, settings, monkeypatch
):
    settings.OPENASTRO_GCN_SERVERS = "127.0.0.1:9"
    source = Gcn()

    def hear(parsed):
        health.record_success(source, timezone.now(), tally(parsed))
        return watched(source, monkeypatch)

    def notice(*args, **fields):
        text = gcn.voevent(*args, time=timezone.now() - HOUR, **fields).decode()
        return list(source.parse_rows([{"notice_text": text}]))

    assert hear([]) == set()
    clock.shift(25 * DAY)
    mock = {
        "superevent_id": "MS1",
        "alert_type": "RETRACTION",
        "time_created": timezone.now().isoformat(),
    }
    unreal = [*GravitationalWaves().parse_rows([mock]), *notice(gcn.GBM_ALERT, 1, role="test")]
    assert hear(unreal) == {"source-quiet:gcn", "source-part:gcn:fermi", "source-part:gcn:svom"}
    assert hear(notice(gcn.GBM_ALERT, 2)) == {"source-part:gcn:svom"}


def test_a_replaced_classifier_is_noticed_though_its_old_objects_go_on(world, clock, monkeypatch):
    source = all_sources()["rubin_alerce"]
    first_mjd = Thing(1, NOW).mjd

    def old_objects(call, answer):
        for row in answer.body["items"] if "list_objects" in call.path else ():
            row["firstmjd"] = first_mjd
        return answer

    world.faults["rubin_alerce"] = old_objects
    for days in (0, 13, 2):
        clock.shift(days * DAY)
        world.things["rubin_alerce"].append(Thing(1, timezone.now()))
        poll("rubin_alerce")
        told = watched(source, monkeypatch)
        assert bool(told) == (days == 2)
    assert told == {"source-part:rubin_alerce:stamp_classifier_rubin_beta_20260421:SN"}


@pytest.mark.parametrize(
    ("columns", "is_believed"),
    [
        ({"ncand": 4, "ncandgp": 4}, True),
        ({"ncand": 5, "ncandgp": 2}, False),
        ({"ncand": 5, "ncandgp": 2, "dmdt_g": 0.1}, True),
    ],
)
def test_lasair_s_magnitude_counts_only_if_it_is_surely_of_a_rise(world, columns, is_believed):
    world.faults["ztf_lasair"] = Answer([Thing(1, ago(hours=1)).lasair("ztf") | columns])
    poll("ztf_lasair")
    assert Target.objects.exists() == is_believed


@pytest.mark.parametrize("status", [403, 405])
def test_a_campaign_gets_its_position_from_the_cds_when_vsx_turns_us_away(world, settings, status):
    world.things["aavso"] = [Thing(1, ago(days=1))]
    world.faults["vsx"] = Answer(status=status)
    with FeedServer(lambda _: "# found\n%J 10.5 +41.25 = 00:42:00 +41:15:00\n") as sesame:
        settings.OPENASTRO_SESAME_URL = sesame.url
        assert poll("aavso").outcome == "ok"
    assert Target.objects.values_list("ra_deg", "dec_deg").get() == (10.5, 41.25)
