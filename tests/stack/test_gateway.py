import asyncio
import json

from openastro.stack.web import bodies, gateway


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
