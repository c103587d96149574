import gzip
import io
import json
from datetime import datetime, timedelta

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.utils import timezone

from alerts_app import ingesting
from alerts_app.models.alert import Alert
from targets_app.models.target import Target
from tests.support.gcn import GBM_FLIGHT, json_notice, one_burst, voevent

pytestmark = pytest.mark.django_db

OUTCOMES = [*["filtered"] * 3, "created", *["updated"] * 3]


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"{index}.xml" for index in range(len(OUTCOMES))]
    for path, notice in zip(paths, one_burst(), strict=True):
        path.write_bytes(notice)
    return paths


def ingest(*arguments, output=None):
    output = output or io.StringIO()
    call_command("ingest", *map(str, arguments), stdout=output, stderr=io.StringIO())
    return [json.loads(line) for line in output.getvalue().splitlines()]


def test_a_line_for_each_alert_and_duplicates_the_second_time(files):
    lines = ingest(*files)
    assert [line["outcome"] for line in lines] == OUTCOMES
    last = lines[-1]
    assert (last["source"], last["external_id"], last["ra_deg"]) == ("gcn", "sb000001", 185)
    assert (last["target_id"], last["priority"]) == (str(Target.objects.get().pk), 95)
    assert all(line["reason"] for line in lines)
    assert {line["outcome"] for line in ingest(*files)} == {"duplicate"}


def test_a_dry_run_says_the_same_and_stores_nothing(files):
    assert [line["outcome"] for line in ingest("--dry-run", *files)] == OUTCOMES
    assert not (Alert.objects.exists() or Target.objects.exists())


def test_a_replay_moves_all_times_together_and_makes_a_drill(files):
    before = timezone.now()
    lines = ingest("--replay", *files)
    issued = [datetime.fromisoformat(line["issued_at"]) for line in lines]
    assert before <= max(issued) <= timezone.now()
    assert issued[-1] - issued[0] == timedelta(seconds=175)
    assert Target.objects.current(before).get().is_drill


def test_files_replayed_one_by_one_still_make_one_drill(files):
    for path in files:
        ingest("--replay", path)
    assert Target.objects.get().alerts.count() == len(files)


def test_files_replayed_one_by_one_keep_their_order_of_issue(tmp_path):
    for delay_s, likeliest in ((40, 8), (20, 4)):
        path = tmp_path / f"{delay_s}.xml"
        path.write_bytes(
            voevent(GBM_FLIGHT, 1, (9, 9, 5), delay_s=delay_s, Most_Likely_Index=likeliest)
        )
        assert ingest("--replay", path)[0]["outcome"] == "filtered"
    assert not Target.objects.exists()


def test_the_same_files_start_a_new_drill_once_the_last_is_over(files):
    first = ingest("--replay", *files)[-1]
    assert {line["outcome"] for line in ingest("--replay", *files)} == {"duplicate"}
    with time_machine.travel(timezone.now() + timedelta(hours=2)):
        lines = ingest("--replay", *files)
        assert [line["outcome"] for line in lines] == OUTCOMES
        current = Target.objects.current(timezone.now()).get()
    assert str(current.pk) == lines[-1]["target_id"] != first["target_id"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (b"hello", "not a notice"),
        (one_burst()[4][:300], "XML is broken"),
    ],
    ids=["missing", "empty", "unknown", "cut off"],
)
def test_a_bad_file_fails_the_command_but_not_the_other_files(files, tmp_path, content, cause):
    bad = tmp_path / "bad.xml"
    if content is not None:
        bad.write_bytes(content)
    with pytest.raises(CommandError, match=f"bad.xml: .*{cause}"):
        ingest(bad, files[-1])
    assert Target.objects.count() == 1


def test_an_unknown_source_is_refused(files):
    with pytest.raises(CommandError, match="No source is called 'nasa'"):
        ingest("--source", "nasa", *files)


def test_normalised_alerts_can_come_from_a_file_too(tmp_path):
    good = {"source": "mine", "external_id": "1", "ra_deg": 1, "dec_deg": 2}
    path = tmp_path / "alerts.jsonl.gz"
    path.write_bytes(
        gzip.compress(f"{json.dumps(good | {'dec_deg': 99})}\n{json.dumps(good)}".encode())
    )
    bad, made = ingest(path)
    assert (bad["outcome"], made["outcome"]) == ("filtered", "created")
    assert "dec_deg" in bad["reason"]


def test_a_dry_run_remembers_each_object_however_often_it_is_undone(files, tmp_path, monkeypatch):
    monkeypatch.setattr(ingesting, "CHUNK_SIZE", 1)
    monkeypatch.setattr(ingesting, "PORTION", 2)
    first = {"source": "ztf", "external_id": "a", "ra_deg": 1, "dec_deg": 2}
    other, bad = first | {"external_id": "b", "ra_deg": 9}, first | {"dec_deg": 99}
    path = tmp_path / "alerts.json"
    path.write_text(json.dumps([first, bad, other, first | {"source": "gaia"}, first, bad]))
    paths = [*files[:4], path, *files[4:]]
    rehearsed = [line["outcome"] for line in ingest("--dry-run", *paths)]
    assert not Alert.objects.exists()
    assert rehearsed == [line["outcome"] for line in ingest(*paths)]
    assert rehearsed[4:10] == (
        ["created", "filtered", "created", "updated", "duplicate", "duplicate"]
    )


@pytest.mark.parametrize("options", [(), ("--source", "gcn"), ("--source", "api")])
def test_a_normalised_alert_is_not_taken_for_the_notice_inside_it(tmp_path, options):
    inner = json.loads(json_notice("einstein_probe/wxt/alert", instrument="WXT"))
    body = {"source": "gcn", "external_id": "1", "ra_deg": 1, "dec_deg": 2, "raw_payload": inner}
    path = tmp_path / "alert.json"
    path.write_text(json.dumps(body))
    assert [(line["outcome"], line["ra_deg"]) for line in ingest(*options, path)] == [
        ("created", 1)
    ]


@pytest.mark.parametrize("name", ["GCN", "svom", "Einstein Probe"])
def test_a_mission_names_gcn(files, name):
    assert ingest("--source", name, files[0])[0]["feed"] == "gcn"
