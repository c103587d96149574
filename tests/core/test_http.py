import gzip
import logging
import os
import subprocess
import sys
import traceback
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
import time_machine
from django.core.cache import cache
from hypothesis import given, settings
from hypothesis import strategies as st

from openastro.core import http
from openastro.core.http import Quota, Service, fetch, quota, transport
from tests.support.feed_server import Answer, FeedServer

ONCE = Service("Test", attempts=1, max_wait_s=0)
PATIENT = Service("Test", backoff_s=0.001)
SECRET = "k3y/with+marks"
NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)


@pytest.fixture
def server():
    with FeedServer() as running:
        running.will_answer({"ok": True})
        yield running


def failure_of(server, *answers, service=ONCE, **options):
    server.will_answer(*answers)
    with pytest.raises(http.FetchError) as caught:
        fetch(service, server.url, **options).json()
    return caught.value


def test_calls_say_who_we_are_and_how_to_reach_the_operator(server, settings):
    settings.OPENASTRO_CONTACT = "ops@example.org"
    assert fetch(ONCE, server.url, params={"a": 1}).json() == {"ok": True}
    (call,) = server.calls
    assert call.headers["User-Agent"] == f"{http.USER_AGENT} (+ops@example.org)"
    assert call.args == {"a": "1"}


@pytest.mark.parametrize(
    ("answer", "words", "retryable"),
    [
        (Answer("busy", 503), "HTTP 503 busy", True),
        (Answer("no such class", 400), "HTTP 400 no such class", False),
        (Answer("[1, 2, 3, 4]", fault="cut"), "cut off", True),
        (Answer("[1, 2, 3, 4]", headers={"Content-Length": None}, fault="cut"), "complete", True),
        (Answer(""), "is empty", True),
        (Answer("\ufeff\n <!DOCTYPE HTML><p>Down"), "HTML page", True),
        (Answer('<?xml version="1.0"?><html>Down</html>'), "HTML page", True),
        (Answer("", 302, {"Location": "/again"}), "redirects", False),
    ],
)
def test_an_error_names_the_cause_and_whether_to_try_again(server, answer, words, retryable):
    error = failure_of(server, answer)
    assert words in str(error)
    assert error.retryable == retryable


def test_data_labelled_as_html_is_still_data(server):
    server.will_answer(Answer("[NaN]", headers={"Content-Type": "text/html"}))
    assert fetch(ONCE, server.url).json() == [None]


@pytest.mark.parametrize("fault", ["stall", "drip"])
def test_the_deadline_covers_the_whole_call(server, fault):
    error = failure_of(server, Answer(fault=fault), service=replace(ONCE, deadline_s=0.1))
    assert "no complete answer within 0.1 s" in str(error)


@pytest.mark.parametrize(
    "answer",
    [
        Answer(b"0" * 5000),
        Answer(b"0" * 5000, headers={"Content-Length": None}),
        Answer(gzip.compress(b"0" * 500_000), headers={"Content-Encoding": "gzip"}),
    ],
)
def test_a_reply_past_the_cap_is_refused(server, answer):
    error = failure_of(server, answer, service=replace(ONCE, max_bytes=4000))
    assert "exceeds 4,000 bytes" in str(error)


def test_passing_trouble_is_tried_again_and_a_refusal_is_not(server):
    server.will_answer(Answer(status=503), Answer("[1]  ", fault="cut"), [1])
    assert fetch(PATIENT, server.url).json() == [1]
    failure_of(server, Answer(status=401), service=PATIENT)
    assert len(server.calls) == 4


def test_a_short_retry_after_is_waited_out(server):
    server.will_answer(Answer(status=429, headers={"Retry-After": "0.05"}), [1])
    assert fetch(PATIENT, server.url).json() == [1]


@pytest.mark.parametrize(
    ("status", "headers", "pause_s"),
    [
        (429, {"Retry-After": "120"}, 120),
        (503, {"Retry-After": format_datetime(NOON + timedelta(minutes=5), usegmt=True)}, 300),
        (429, {"x-rate-limit-reset": "20", "x-cone-rate-limit-reset": "45"}, 45),
        (429, {"Retry-After": "soon"}, 60),
        (429, {"Retry-After": "1e12"}, 86_400),
        (200, {"x-rate-limit-remaining": "Exceeded", "x-rate-limit-reset": "30"}, 30),
    ],
)
def test_a_service_that_asks_for_a_pause_gets_no_call_in_it(server, status, headers, pause_s):
    server.will_answer(Answer("[]", status, headers), [])
    with time_machine.travel(NOON, tick=False) as clock:
        fetch(PATIENT, server.url, accept_statuses=[status])
        with pytest.raises(http.QuotaError) as caught:
            fetch(PATIENT, server.url)
        assert (caught.value.retry_after_s, len(server.calls)) == (pause_s, 1)
        clock.shift(pause_s + 1)
        assert fetch(PATIENT, server.url).json() == []


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 40), st.integers(1, 3)), max_size=25))
def test_no_stretch_of_time_holds_more_calls_than_the_quota(steps):
    cache.clear()
    service, booked = Service("Test", quotas=(Quota(5, 60),)), []
    with time_machine.travel(NOON, tick=False) as clock:
        elapsed_s = 0.0
        for gap_s, cost in steps:
            clock.shift(gap_s)
            elapsed_s += gap_s
            wait_s = quota.reserve(service, cost)
            booked += [] if wait_s else [elapsed_s] * cost
            assert sum(elapsed_s - time < 59.99 for time in booked) <= 5
            assert not wait_s or sum(elapsed_s - time < 61 for time in booked) + cost > 5


def run_apart(server, prelude, **env):
    code = (
        f"{prelude}\nfrom openastro.core.http import *\n"
        f"print(fetch(Service('Test', quotas=(Quota(1, 3600),)), {server.url!r}).status)"
    )
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | env, capture_output=True)
    assert run.stdout.strip() == b"200", run.stderr


def test_processes_share_a_quota(server):
    run_apart(server, "from django.conf import settings; settings.CACHES")
    with pytest.raises(http.QuotaError):
        fetch(replace(ONCE, quotas=(Quota(1, 3600),)), server.url)


def test_without_redis_a_process_keeps_the_quota_by_itself(server, settings, tmp_path):
    settings.CACHES = {
        "default": settings.CACHES["default"] | {"LOCATION": f"unix://{tmp_path}/no"}
    }
    service = Service(tmp_path.name, quotas=(Quota(1, 3600),))
    fetch(service, server.url)
    with pytest.raises(http.QuotaError):
        fetch(service, server.url)


def test_it_needs_no_settings(server):
    run_apart(server, "", DJANGO_SETTINGS_MODULE="")


@pytest.mark.parametrize(
    "credential",
    [
        {"params": {"appid": SECRET}},
        {"method": "POST", "data": {"api_key": SECRET}},
        {"headers": {"Authorization": f"Token {SECRET}"}},
        {"auth": (SECRET, "word")},
    ],
)
@pytest.mark.parametrize("fault", ["", "cut"])
def test_no_secret_reaches_an_error_or_a_log(server, caplog, credential, fault):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "urllib3")
    echo = Answer(f"You sent {SECRET} or k3y%2Fwith%2Bmarks", 503, fault=fault)
    error = failure_of(server, echo, service=PATIENT, **credential)
    assert "trying again" in caplog.text
    assert "k3y" not in "".join(traceback.format_exception(error)) + caplog.text


def test_credentials_follow_a_redirect_only_within_their_service(server):
    token = {"Authorization": "Token abc"}
    with FeedServer(lambda _: []) as other:
        hops = [Answer("", 301, {"Location": where}) for where in ("/moved", other.url)]
        server.will_answer(*hops)
        assert fetch(ONCE, server.url, headers=token).json() == []
        moved = Answer("", 307, {"Location": other.url})
        assert "has moved" in str(failure_of(server, moved, method="POST", data={"key": "abc"}))
    assert server.calls[1].headers["Authorization"] == "Token abc"
    assert ["Authorization" in call.headers for call in other.calls] == [False]


def test_offline_mode_makes_no_call_to_another_host_even_by_redirect(server, monkeypatch):
    # Our own second server plays the outside host, so a broken guard reaches nothing else.
    monkeypatch.setattr(transport, "is_loopback", lambda host: host == "127.0.0.1")
    with FeedServer(lambda _: []) as other:
        outside = other.url.replace("127.0.0.1", "localhost")
        with pytest.raises(http.OfflineError):
            fetch(PATIENT, outside)
        error = failure_of(server, Answer("", 302, {"Location": outside}))
    assert isinstance(error, http.OfflineError)
    assert not other.calls


def test_loopback_is_judged_by_spelling():
    assert all(map(http.is_loopback, ["localhost", "127.0.0.1", "127.9.9.9", "[::1]"]))
    assert all(map(http.is_on_loopback, ["http://localhost/a,b", "127.0.0.1:1, [::1]:2"]))
    assert not any(map(http.is_on_loopback, ["", "127.0.0.1:1,kafka.example:2", "http://["]))
    assert not any(map(http.is_loopback, ["", None, "localhost.example", "127.0.0.1.example"]))


def test_a_loopback_call_passes_by_the_proxy(server, monkeypatch):
    with FeedServer(lambda _: []) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert fetch(ONCE, server.url).json() == {"ok": True}
