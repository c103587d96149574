import asyncio
import gc
import io
import json
import math
import threading
from unittest.mock import AsyncMock
from uuid import uuid4

import pytest
from django.utils import timezone

from campaigns_app.api.targets import RankedListView
from openastro.stack.web import bodies, gateway
from sites_app.keys import rotate_key
from tests.factories import make_site


def scope_of(path, *headers, method="GET"):
    return {
        "method": method,
        "raw_path": path,
        "query_string": b"",
        "http_version": "1.1",
        "scheme": "http",
        "client": ("127.0.0.9", 1),
        "headers": [(b"host", b"localhost"), *headers],
    }


def serve(scope, chunk=None):
    """The reply to a client that sends `chunk` without end, or else stays silent."""
    sent = []

    async def receive():
        if chunk is None:
            await asyncio.Event().wait()
        return {"type": "http.request", "body": chunk, "more_body": True}

    async def send(message):
        sent.append(message)

    asyncio.run(gateway.Gateway()(scope, receive, send))
    return sent


def test_headers_reach_django_as_a_wsgi_server_would_pass_them():
    headers = [
        (b"cookie", b"a=1"),
        (b"cookie", b"b=2"),
        (b"x-csrftoken", b"ours"),
        (b"x_csrftoken", b"x"),
    ]

    environ = gateway.wsgi_environ(scope_of(b"/caf%C3%A9", *headers))

    assert environ["HTTP_COOKIE"] == "a=1; b=2"
    assert environ["HTTP_X_CSRFTOKEN"] == "ours"
    assert environ["PATH_INFO"].encode("latin-1").decode() == "/café"
    assert environ["REMOTE_ADDR"] == "127.0.0.9"


def test_a_request_that_waited_too_long_for_a_thread_is_told_to_retry(monkeypatch):
    monkeypatch.setattr(gateway, "MAX_WAIT_SEC", -1)

    start, body = serve(scope_of(b"/healthz"))

    assert (start["status"], dict(start["headers"])[b"Retry-After"]) == (503, b"10")
    assert json.loads(body["body"])["error"]["code"] == "unavailable"


def test_a_body_without_end_is_cut_off(monkeypatch):
    monkeypatch.setattr(gateway, "MAX_BODY_BYTES", 10_000)
    chunked = scope_of(b"/api/v1/files", (b"transfer-encoding", b"chunked"), method="POST")

    assert serve(chunked, bytes(1000))[0]["status"] == 413


def test_a_client_that_falls_silent_is_given_up(monkeypatch):
    monkeypatch.setattr(bodies, "SILENCE_LIMIT_SEC", 0.01)
    silent = scope_of(b"/api/v1/alerts", (b"content-length", b"10"), method="POST")

    assert serve(silent)[0]["status"] == 400


def test_a_bearer_call_skips_the_browsers_middleware_but_keeps_the_security_headers():
    path, bearer = b"/api/v1/no-such-route", (b"authorization", b"Bearer key")

    (lean, body), (full, _) = serve(scope_of(path, bearer)), serve(scope_of(path))

    lean, full = dict(lean["headers"]), dict(full["headers"])
    assert set(full) - set(lean) == {b"X-Frame-Options"}
    assert int(lean[b"Content-Length"]) == len(body["body"])


def test_a_heartbeat_waits_for_no_page_and_an_alert_for_no_heartbeat(monkeypatch, settings):
    settings.OPENASTRO_WEB_THREADS = settings.OPENASTRO_ROUTINE_THREADS = 1
    heartbeat = ("PUT", f"/api/v1/sites/{uuid4()}/heartbeat".encode())
    alert = ("POST", b"/api/v1/alerts")

    async def overtakes(quick, slow):
        server, may_finish = gateway.Gateway(), threading.Event()

        def answer(environ, _):
            if environ["PATH_INFO"].encode() == slow[1]:
                may_finish.wait(30)
            return gateway.Reply()

        def start(method, path):
            return asyncio.create_task(server(scope_of(path, method=method), None, AsyncMock()))

        monkeypatch.setattr(server, "_answer", answer)
        held, free = start(*slow), start(*quick)
        done, _ = await asyncio.wait([held, free], return_when=asyncio.FIRST_COMPLETED)
        may_finish.set()
        await held
        return done == {free}

    assert asyncio.run(overtakes(heartbeat, ("GET", b"/targets")))
    assert asyncio.run(overtakes(alert, heartbeat))


@pytest.mark.django_db(transaction=True)
def test_a_sites_call_leaves_nothing_for_the_garbage_collector():
    site, server = make_site(), gateway.Gateway()
    bearer = (b"authorization", f"Bearer {rotate_key(site, timezone.now())}".encode())
    environ = gateway.wsgi_environ(scope_of(b"/api/v1/targets", bearer))
    gc.collect()
    gc.disable()
    try:
        assert server._answer(environ | {"wsgi.input": io.BytesIO()}, math.inf).status == 200
        assert not [left for left in gc.get_objects() if type(left) is RankedListView]
    finally:
        gc.enable()
