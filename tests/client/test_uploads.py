import io
import os
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
import time_machine
from werkzeug import Response

from openastro_client import NotAllowed, Observation, Outbox, Server, Unavailable, Uploader
from openastro_client.backoff import backoff_sec
from openastro_client.outbox import Tally
from openastro_client.server import retry_after_sec
from tests.support.client import KEY, SITE_ID, failure, reply, small_frame
from tests.support.stack import eventually, free_port


def observation(**fields):
    start = datetime(2026, 1, 5, 21, tzinfo=UTC)
    return Observation(**{"target_id": "t", "obs_start": start, "exposure_sec": 30} | fields)


def uploader(scripted, outbox, key=KEY):
    return Uploader(Server(scripted.url, key, SITE_ID), outbox)


def test_a_night_without_network_waits_on_disk_and_then_goes_in_order(scripted, outbox):
    first, second = observation(magnitude=12.5, snr=80), observation()
    outbox.add_observation(first)
    outbox.add_observation(second, io.BytesIO(small_frame()))
    with pytest.raises(Unavailable, match="Connection refused"):
        Uploader(Server(f"http://127.0.0.1:{free_port()}", KEY), outbox).drain()

    reopened = Outbox(outbox.folder)
    uploader(scripted, reopened).drain()

    sent = {body["obs_id"]: body for body in scripted.observations}
    assert sent.keys() == {first.obs_id, second.obs_id}
    assert (sent[first.obs_id]["magnitude"], sent[first.obs_id]["snr"]) == (12.5, 80)
    assert datetime.fromisoformat(sent[first.obs_id]["sent_at"]) > first.obs_start
    [(route, _, content)] = scripted.uploads
    assert (route, content) == (f"observations/{second.obs_id}/fits", small_frame())
    assert reopened.tally() == Tally(sent=2)
    assert not list((outbox.folder / "frames").iterdir())
    assert not reopened.add_observation(first)


@pytest.mark.parametrize(
    "answer",
    [
        Response("<html>Sign in to the hotel's Wi-Fi</html>", 200),
        Response("", 302, {"Location": "/api/v1/status"}),
        Response("Not found", 404),
        Response("Bad gateway", 502),
        failure(500),
        failure(408),
    ],
)
def test_only_the_servers_own_receipt_takes_an_item_off_the_queue(scripted, outbox, answer):
    outbox.add_observation(observation())
    scripted.failures = [answer]
    with pytest.raises(Unavailable):
        uploader(scripted, outbox).drain()
    assert outbox.tally() == Tally(waiting=1)


def test_a_revoked_key_loses_nothing(scripted, outbox):
    outbox.add_observation(observation())
    with pytest.raises(NotAllowed, match="Unknown key"):
        uploader(scripted, outbox, "old").drain()
    uploader(scripted, outbox).drain()
    assert len(scripted.observations) == 1


def test_retry_after_holds_across_a_restart_but_not_across_a_clock_put_back(scripted, outbox):
    outbox.add_observation(observation())
    scripted.failures = [failure(429, headers={"Retry-After": "900"})]
    for queue in (outbox, Outbox(outbox.folder)):
        with pytest.raises(Unavailable) as raised:
            uploader(scripted, queue).drain()
        assert raised.value.retry_after_sec == pytest.approx(900, abs=60)
    assert scripted.tries == 1
    with time_machine.travel(time.time() - 86400):
        assert outbox.pause_left_sec() == 0
    with time_machine.travel(time.time() + 901):
        uploader(scripted, outbox).drain()
    assert outbox.tally() == Tally(sent=1)


def test_retry_after_may_be_a_date_or_nonsense():
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    assert retry_after_sec(soon) == pytest.approx(600, abs=60)
    assert [retry_after_sec(text) for text in ("soon", "nan", "-5", "inf")] == [
        None,
        None,
        0,
        86400,
    ]


def test_back_off_doubles_up_to_five_minutes_and_never_undercuts_the_server():
    assert 4 <= backoff_sec(4) <= 8
    assert 150 <= backoff_sec(5000) <= 300
    assert backoff_sec(1, retry_after_sec=3000) == 3000


def test_a_refused_item_is_kept_with_its_reason_and_the_rest_go_on(scripted, outbox):
    outbox.add_observation(observation(), io.BytesIO(b"pixels"))
    outbox.add_observation(observation())
    scripted.failures = [failure(400, "Invalid.", {"target_id": ["No such target."]})]
    uploader(scripted, outbox).drain()

    [refused] = outbox.refused_items()
    assert refused.error == "Invalid. target_id: No such target."
    assert refused.frame.read_bytes() == b"pixels"
    assert outbox.retry_refused() == 1
    uploader(scripted, outbox).drain()
    assert outbox.tally() == Tally(sent=2)


def test_an_item_that_breaks_the_server_does_not_hold_up_the_next(scripted, outbox):
    poison, good = observation(), observation()
    outbox.add_observation(poison)
    outbox.add_observation(good)
    scripted.failures = [failure(500), None, failure(500)]
    for _ in range(2):
        with pytest.raises(Unavailable):
            uploader(scripted, outbox).drain()
    assert [body["obs_id"] for body in scripted.observations] == [good.obs_id]


def test_a_failed_frame_upload_does_not_send_its_observation_again(scripted, outbox):
    outbox.add_observation(observation(), io.BytesIO(b"pixels"))
    scripted.failures = [None, failure(503)]
    with pytest.raises(Unavailable):
        uploader(scripted, outbox).drain()
    uploader(scripted, outbox).drain()
    assert (len(scripted.observations), len(scripted.uploads)) == (1, 1)


def test_two_uploaders_on_one_queue_send_each_item_once(scripted, outbox):
    for _ in range(15):
        outbox.add_observation(observation())
    stop = threading.Event()
    threads = [
        threading.Thread(target=uploader(scripted, Outbox(outbox.folder)).run, args=(stop,))
        for _ in range(2)
    ]
    for thread in threads:
        thread.start()
    try:
        eventually(lambda: outbox.tally() == Tally(sent=15))
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    assert scripted.tries == 15


def test_only_old_copies_that_nothing_refers_to_are_tidied_away(outbox):
    outbox.add_observation(observation(), io.BytesIO(b"wanted"))
    wanted, orphan = outbox.next_item().frame, outbox.store_frame(io.BytesIO(b"orphan"))
    recent = outbox.store_frame(io.BytesIO(b"another process is about to queue this"))
    for path in (wanted, orphan):
        os.utime(path, (0, 0))
    Outbox(outbox.folder)
    assert set((outbox.folder / "frames").iterdir()) == {wanted, recent}


def test_progress_is_reported_and_an_odd_name_cannot_break_the_form(scripted, tmp_path):
    (tmp_path / "f").write_bytes(bytes(600_000))
    steps = []
    Server(scripted.url, KEY).upload_frame(
        tmp_path / "f", name='é"\r\nX: y.fit', progress=lambda *step: steps.append(step)
    )
    assert len(steps) > 1
    assert steps[-1] == (600_000, 600_000)
    assert scripted.uploads == [("files", "____X_ y.fit", bytes(600_000))]


def test_an_item_that_keeps_failing_does_not_slow_the_others(scripted, outbox, monkeypatch):
    counted, stop = [], threading.Event()

    def back_off(failures, _):
        counted.append(failures)
        if len(counted) == 3:
            outbox.add_observation(observation())
        if len(counted) == 4:
            stop.set()
        return 0

    monkeypatch.setattr("openastro_client.uploader.backoff_sec", back_off)
    outbox.add_observation(observation())
    scripted.failures = [failure(500), failure(500), failure(500), None, failure(500)]
    uploader(scripted, outbox).run(stop)
    assert counted == [1, 2, 3, 1]


def test_a_sent_frame_that_cannot_be_deleted_yet_is_no_failure(scripted, outbox, monkeypatch):
    def locked(*_, **__):
        raise PermissionError("in use by another process")

    outbox.add_observation(observation(), io.BytesIO(small_frame()))
    monkeypatch.setattr("pathlib.Path.unlink", locked)
    uploader(scripted, outbox).drain()
    with time_machine.travel(time.time() + 7 * 86400):
        assert Outbox(outbox.folder).tally() == Tally(sent=1)


def test_the_clock_is_not_judged_by_a_login_page(web):
    web.expect_request("/api/v1/status").respond_with_data("<html>Sign in</html>")
    with pytest.raises(Unavailable, match="not from OpenAstro"):
        Server(f"http://127.0.0.1:{web.port}").clock_offset_sec()


@pytest.mark.parametrize(
    ("asked_sec", "answered_sec", "offset_sec"), [(-20, 9, 0), (30.5, 39, 30), (-70, -59.5, -60)]
)
def test_a_slow_reply_is_not_taken_for_a_wrong_clock(
    web, monkeypatch, asked_sec, answered_sec, offset_sec
):
    date = datetime(2026, 1, 5, 21, tzinfo=UTC)
    ours = (date + timedelta(seconds=seconds) for seconds in (asked_sec, answered_sec))
    monkeypatch.setattr("openastro_client.server.utc_now", lambda: next(ours))
    web.expect_request("/api/v1/status").respond_with_json({})
    with time_machine.travel(date, tick=False):
        assert Server(f"http://127.0.0.1:{web.port}").clock_offset_sec() == offset_sec


def test_frames_outlive_a_damaged_database(scripted, outbox):
    outbox.add_observation(observation(), io.BytesIO(b"pixels"))
    os.utime(outbox.next_item().frame, (0, 0))
    (outbox.folder / "queue.db").unlink()
    uploader(scripted, Outbox(outbox.folder)).drain()
    assert [(route, content) for route, _, content in scripted.uploads] == [("files", b"pixels")]


def test_a_retry_sends_again_the_observation_that_the_server_has_lost(scripted, outbox):
    outbox.add_observation(observation(), io.BytesIO(b"pixels"))
    scripted.failures = [None, failure(404)]
    uploader(scripted, outbox).drain()
    outbox.retry_refused()
    uploader(scripted, outbox).drain()
    assert (len(scripted.observations), len(scripted.uploads)) == (2, 1)


@pytest.mark.parametrize(("status", "code"), [(503, "storage_full"), (507, "quota_exceeded")])
def test_frames_wait_for_room_while_observations_go_on(scripted, outbox, status, code):
    no_room = reply({"error": {"code": code, "message": "Full."}}, status, {"Retry-After": "1800"})
    outbox.add_observation(observation(), io.BytesIO(small_frame()))
    outbox.add_observation(observation(), io.BytesIO(small_frame()))
    outbox.add_observation(observation(magnitude=12))
    scripted.failures = [None, no_room]

    for _ in range(2):
        with pytest.raises(Unavailable, match="no room"):
            uploader(scripted, Outbox(outbox.folder)).drain()

    assert (len(scripted.observations), scripted.tries) == (3, 4)
    assert outbox.tally() == Tally(waiting=2, sent=1)
    with time_machine.travel(datetime.now(UTC) + timedelta(seconds=1801)):
        uploader(scripted, outbox).drain()
    assert [content for _, _, content in scripted.uploads] == [small_frame()] * 2
    assert (len(scripted.observations), outbox.tally()) == (3, Tally(sent=3))
