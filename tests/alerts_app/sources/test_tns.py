import io
import json
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from alerts_app.models.catalogs import TnsObject
from alerts_app.sources import tables
from alerts_app.sources.base import Poll
from alerts_app.sources.registry import all_sources
from alerts_app.sources.tns.mirror import names_for
from targets_app.models.target import Target
from tests.alerts_app.sources.conftest import NOW, poll
from tests.support.feed_server import Answer
from tests.support.survey_rows import Thing, tns_csv, zipped

OLD = Thing(1, NOW - timedelta(days=10))
FRESH = Thing(2, NOW - timedelta(hours=2))


def files_asked(world):
    names = [call.path.rpartition("objects")[2].removesuffix(".csv.zip") for call in world.calls]
    world.calls.clear()
    return names


def test_the_first_poll_fills_the_mirror_and_raises_only_new_discoveries(world, monkeypatch):
    monkeypatch.setattr(tables, "LINES_PER_PIECE", 3)  # It falls inside a quoted line break.
    world.things["tns"] = [OLD, FRESH]
    assert poll("tns").outcome == "ok"
    assert files_asked(world) == ["", *(f"_{hour:02d}" for hour in range(12))]
    assert TnsObject.objects.count() == 3
    assert Target.objects.get().name == f"AT {FRESH.tns_name}"
    poll("tns")
    assert files_asked(world) == []


def test_downtime_is_made_good_from_daily_files_or_the_whole_catalogue(world, clock):
    poll("tns")
    world.things["tns"] = [Thing(3, NOW + timedelta(days=1)), Thing(4, NOW + timedelta(days=9))]
    files_asked(world)
    clock.move_to((NOW + timedelta(days=3)).replace(hour=1))
    poll("tns")
    assert files_asked(world) == ["_20310615", "_20310616", "_20310617", "_00"]
    clock.shift(timedelta(days=20))
    poll("tns")
    assert files_asked(world) == ["", "_00"]
    assert Target.objects.count() == 2


@pytest.mark.parametrize("is_missing", [True, False])
def test_an_hours_file_not_yet_written_is_waited_for(world, clock, is_missing):
    poll("tns")
    clock.shift(timedelta(hours=1))
    world.things["tns"] = [Thing(3, NOW)]
    yesterdays = Answer(zipped(tns_csv([], NOW - timedelta(days=1))))
    world.faults["tns"] = Answer(status=404) if is_missing else yesterdays
    assert poll("tns").outcome == "ok"
    del world.faults["tns"]
    assert poll("tns").tally.read == 1


@pytest.mark.parametrize("body", [zipped("x" * 999)[:-30], zipped("a,b\n1,2\n"), '{"id_code": 5}'])
def test_a_damaged_or_foreign_file_moves_no_position(world, clock, body):
    poll("tns")
    clock.shift(timedelta(hours=1))
    world.things["tns"] = [Thing(3, NOW)]
    world.faults["tns"] = Answer(body)
    assert poll("tns").outcome == "failed"
    del world.faults["tns"]
    assert poll("tns").tally.read == 1


def test_a_survey_alert_gets_its_official_name_and_class_without_a_call(world):
    world.things["tns"] = [OLD]
    world.tns_changes[OLD.number] = {"name_prefix": "SN", "type": "SN IIn"}
    poll("tns")
    world.calls.clear()
    world.things["ztf_fink"] = [Thing(OLD.number, FRESH.seen)]
    poll("ztf_fink")
    target = Target.objects.get()
    assert (target.name, target.target_type) == (f"SN {OLD.tns_name}", "supernova_ii")
    assert OLD.ztf_id in {alias.name for alias in target.aliases.all()}
    assert len(world.calls) == 1


def test_a_later_classification_renames_the_target(world, clock):
    world.things["ztf_fink"] = [FRESH]
    poll("ztf_fink")
    poll("tns")
    clock.shift(timedelta(hours=1))
    world.things["tns"] = [Thing(FRESH.number, NOW)]
    changes = {"name_prefix": "SN", "type": "SN Ia", "internal_names": f"{FRESH.ztf_id}, "}
    world.tns_changes[FRESH.number] = changes
    poll("tns")
    assert Target.objects.get().name == f"SN {FRESH.tns_name}"


@pytest.mark.parametrize(
    ("changes", "is_match"),
    [
        ({}, True),
        ({"ra": 359.9999}, True),
        ({"ra": 0.01, "internal_names": FRESH.ztf_id}, True),
        ({"ra": 0.002}, False),
        ({"internal_names": "ZTF31another"}, False),
        ({"discoverydate": "2019-01-01"}, False),
    ],
)
def test_the_mirror_matches_by_name_or_by_place_and_time(
    world, changes, is_match, django_assert_num_queries
):
    world.things["tns"] = [Thing(1, OLD.seen, ra_deg=0.0001)]
    world.tns_changes[1] = changes
    poll("tns")
    alerts = all_sources()["ztf_fink"].parse(FRESH.fink_ztf(ra=0.0001))
    with django_assert_num_queries(1):
        found = names_for([*alerts, *all_sources()["ztf_fink"].parse(Thing(50, NOW).fink_ztf())])
    assert [alert.external_id for alert in found] == [OLD.tns_name] * is_match


@pytest.mark.parametrize("wrap", [lambda found: found, lambda found: {"reply": found}])
def test_a_look_up_takes_the_newest_real_detection(world, wrap):
    def point(days, flux, unit="ABMag"):
        measured = {"jd": FRESH.jd + days, "flux": flux, "limflux": 19.0}
        return measured | {"flux_unit": {"name": unit}, "filters": {"name": "r"}}

    record = {"objname": FRESH.tns_name, "name_prefix": "SN", "radeg": 5.0, "decdeg": 6.0}
    record |= {"object_type": {"name": "SN Ic-BL"}, "discoverydate": "2031-06-10 00:00:00.000"}
    record["photometry"] = [point(-2, 15.5), point(0, ""), point(-1, 3.0, "mJy"), point(-3, 17)]
    world.faults["tns"] = Answer({"id_code": 200, "data": wrap(record)})
    call_command("tns_lookup", "SN", FRESH.tns_name.upper(), stdout=(output := io.StringIO()))
    line = json.loads(output.getvalue())
    assert (line["alert_type"], line["magnitude"]) == ("supernova_ibc", 15.5)
    assert line["target_id"] == str(Target.objects.get().pk)
    assert json.loads(world.calls[0].args["data"])["objname"] == FRESH.tns_name


def test_an_unknown_object_is_a_sentence(world):
    world.faults["tns"] = Answer({"data": {"name": {"110": {"message": "No results found."}}}})
    with pytest.raises(CommandError, match="knows no object"):
        call_command("tns_lookup", "2031zzz")
    with pytest.raises(CommandError, match="not a TNS name"):
        call_command("tns_lookup", "M31")


def test_a_row_with_a_nul_does_not_stop_the_mirror(db):
    row = {"name": "2031abc", "ra": 1, "declination": 2, "type": "SN\0", "internal_names": "a\0"}
    assert all_sources()["tns"].store([row], Poll(NOW, {"day": "any"})).read == 1
    assert TnsObject.objects.get().object_type == "SN\ufffd"
