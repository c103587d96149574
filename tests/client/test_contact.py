import json
import threading
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import certifi
import time_machine
from websockets.sync.server import serve

from openastro_client import Server, Target
from openastro_client.config import SafetyConfig
from openastro_client.messages import Orders, Ranking
from openastro_client.observing import stream
from openastro_client.observing.agenda import Agenda
from openastro_client.observing.contact import Contact, Pace
from openastro_client.observing.session import start_thread
from openastro_client.weather.reading import Reading
from openastro_client.weather.watch import WeatherWatch
from tests.support.client import KEY, SITE_ID, failure, reply
from tests.support.stack import eventually

TARGET = {"target_id": "t", "name": "burst", "ra_deg": 10, "dec_deg": 20}
ABORT = {"status": "abort", "abort": True, "abort_id": "a", "target": TARGET}
HEARTBEAT = f"/api/v1/sites/{SITE_ID}/heartbeat"


def contact(web, agenda):
    server = Server(f"http://127.0.0.1:{web.port}", KEY, SITE_ID)
    return Contact(server, agenda, WeatherWatch([], SafetyConfig()), Pace())


def test_an_abort_heard_twice_is_acted_on_once():
    agenda = Agenda()
    agenda.take_orders(Orders(**ABORT))
    assert agenda.take_call().target.name == "burst"
    agenda.take_orders(Orders(**ABORT))
    assert agenda.take_call() is None


def test_a_withdrawn_abort_is_dropped_in_either_order():
    withdrawn = Orders(status="withdrawn", abort=False, abort_id="a")
    for messages in ([Orders(**ABORT), withdrawn], [withdrawn, Orders(**ABORT)]):
        agenda = Agenda()
        for orders in messages:
            agenda.take_orders(orders)
        assert agenda.take_call() is None


def test_a_withdrawn_abort_may_be_renewed_later():
    agenda = Agenda()
    agenda.take_orders(Orders(status="withdrawn", abort=False, abort_id="a"))
    with time_machine.travel(time.time() + 60):
        agenda.take_orders(Orders(**ABORT))
    assert agenda.take_call().abort_id == "a"


def test_a_list_asked_for_before_a_retraction_does_not_bring_the_target_back():
    agenda, asked_at = Agenda(), datetime.now(UTC)
    agenda.take_orders(Orders(status="stop", abort=False, stop_target_id="t"))
    assert agenda.is_called_off(Target(**TARGET), None)
    agenda.set_ranking(Ranking(targets=[TARGET]), asked_at)
    assert agenda.choose(lambda _: True, asked_at) is None


def test_a_refused_heartbeat_is_sent_again_bare_so_that_aborts_still_arrive(web):
    web.expect_request(HEARTBEAT).respond_with_handler(
        lambda request: failure(400) if "current_target_id" in request.json else reply(ABORT)
    )
    agenda = Agenda()
    link = contact(web, agenda)
    link.report("observing", "a deleted target")
    link.beat()
    assert agenda.take_call().abort_id == "a"


def test_a_poll_honours_retry_after(web):
    times = []

    def throttle(_):
        times.append(time.monotonic())
        return failure(429, headers={"Retry-After": "1.1"})

    web.expect_request("/api/v1/targets").respond_with_handler(throttle)
    stop = threading.Event()
    start_thread(contact(web, Agenda()).keep_polling, stop)
    eventually(lambda: len(times) >= 2)
    stop.set()
    assert times[1] - times[0] >= 1.1


def test_the_stream_survives_nonsense_a_closed_socket_and_a_quiet_spell(monkeypatch):
    monkeypatch.setattr(stream, "PING_AFTER_SEC", 0.2)
    monkeypatch.setattr(stream, "LONGEST_RECONNECT_SEC", 0.05)
    keys, heard, stop = [], [], threading.Event()

    def talk(socket):
        keys.append(socket.request.headers["Authorization"])
        socket.send("not JSON")
        if len(keys) > 1:
            time.sleep(0.5)
            socket.send(json.dumps(ABORT))
            stop.wait(60)

    with serve(talk, "127.0.0.1", 0) as sockets:
        threading.Thread(target=sockets.serve_forever, daemon=True).start()
        server = Server(f"http://127.0.0.1:{sockets.socket.getsockname()[1]}", KEY, SITE_ID)
        start_thread(
            lambda stop: stream.keep_listening(server, heard.append, threading.Event(), stop), stop
        )
        try:
            eventually(lambda: heard)
        finally:
            stop.set()
    assert heard[0].call.abort_id == "a"
    assert set(keys) == {f"Bearer {KEY}"}


def test_the_stream_trusts_the_same_authorities_as_http(monkeypatch):
    monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
    monkeypatch.setattr(stream.websocket, "create_connection", lambda _, **options: options)
    options = stream._connect(Server("https://127.0.0.1", KEY, SITE_ID))
    assert options["sslopt"] == {"ca_certs": certifi.where()}


def beats_after(web, advice, *, is_streaming, change):
    """The bodies of the heartbeats that come in 0.5 s, and then after `change`."""
    bodies, stop = [], threading.Event()
    web.expect_request(HEARTBEAT).respond_with_handler(
        lambda request: bodies.append(request.json) or reply(advice)
    )
    sensor = SimpleNamespace(name="sensor", read=lambda: Reading("test", datetime.now(UTC)))
    weather = WeatherWatch([sensor], SafetyConfig())
    pace = Pace(heartbeat_sec=0.01, heartbeat_gap_sec=0.01)
    link = Contact(Server(f"http://127.0.0.1:{web.port}", KEY, SITE_ID), Agenda(), weather, pace)
    link.report("slewing", "t")
    link._has_news.clear()
    if is_streaming:
        link.is_streaming.set()
    start_thread(link.keep_beating, stop)
    try:
        eventually(lambda: bodies)
        link.report("observing", "t")
        time.sleep(0.5)
        assert len(bodies) == 1
        change(link, weather)
        return eventually(lambda: bodies[1:])
    finally:
        stop.set()


def test_by_day_a_heartbeat_waits_as_advised_unless_the_weather_changes(web):
    advice = {"next_heartbeat_seconds": 600}
    later = beats_after(web, advice, is_streaming=False, change=lambda _, sky: sky.refresh())
    assert later[0]["weather_ok"] is True


def test_a_site_that_loses_its_stream_falls_back_to_quick_heartbeats(web):
    advice = {"next_heartbeat_seconds": 30, "next_heartbeat_streaming_seconds": 90}
    later = beats_after(
        web, advice, is_streaming=True, change=lambda link, _: link.is_streaming.clear()
    )
    assert later[0]["status"] == "observing"


def test_a_poll_waits_as_advised_unless_a_list_is_wanted_or_a_target_is_urgent(scripted):
    scripted.advice, stop = {"next_useful_poll_seconds": 1800}, threading.Event()
    server, weather = Server(scripted.url, KEY, SITE_ID), WeatherWatch([], SafetyConfig())
    link = Contact(server, Agenda(), weather, Pace(poll_gap_sec=0.01))
    start_thread(link.keep_polling, stop)
    eventually(lambda: scripted.polls)
    time.sleep(0.5)
    assert scripted.polls == 1
    scripted.targets = [TARGET | {"urgent": True}]
    link.ask_for_list()
    eventually(lambda: scripted.polls > 3)
    stop.set()
