"""A site's WebSocket on the real web process; the aborts are raised from this one."""

import json
import time

import pytest
import websocket
from django.utils import timezone

from sites_app import aborts
from sites_app.keys import revoke_keys, rotate_key
from tests.factories import make_burst, make_site, midnight_sky, place_under

# Longer than the time-out of the Redis client, which an idle socket must outlive.
IDLE_S = 6


def test_a_socket_through_its_life(start_stack):
    stack = start_stack(only="web")
    now = timezone.now()
    sky = midnight_sky(now)
    site, other = make_site(**place_under(**sky, when=now)), make_site()
    key = rotate_key(site, now)

    def connect(token, path=f"/api/v1/sites/{site.pk}/stream"):
        header = [f"Authorization: Bearer {token}"] if token else []
        return websocket.create_connection(stack.ws_url + path, header=header, timeout=30)

    for token in (None, "wrong", rotate_key(other, now), stack.ingest_secret):
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            connect(token)
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        connect(key, "/api/v1/elsewhere")

    socket = connect(key)
    socket.send("Whatever a client sends is ignored.")
    time.sleep(IDLE_S)
    heartbeat = f"/api/v1/sites/{site.pk}/heartbeat"
    stack.put(heartbeat, key=key, json={})
    burst = make_burst(timezone.now(), **sky)
    pushed = json.loads(socket.recv())
    assert pushed["priority_target_id"] == str(burst.pk)
    assert pushed == stack.put(heartbeat, key=key, json={}).json()

    late = connect(key)
    assert json.loads(late.recv()) == pushed
    late.close()

    burst.retracted_at = timezone.now()
    burst.save()
    assert (
        json.loads(socket.recv()).items()
        >= {"abort": False, "abort_id": pushed["abort_id"]}.items()
    )

    overtaken = aborts.call_event(pushed, burst.retracted_at)
    aborts.push([(site.pk, overtaken)])

    stack.put(heartbeat, key=key, json={"current_target_id": str(burst.pk)})
    burst.save()
    assert json.loads(socket.recv())["stop_target_id"] == str(burst.pk)

    revoke_keys(site, timezone.now())
    assert socket.recv_data() == (websocket.ABNF.OPCODE_CLOSE, (4401).to_bytes(2, "big"))


def test_a_refused_socket_is_told_why_and_when_to_come_back(start_stack):
    limits = {"OPENASTRO_RATE_CONNECTIONS": "1/600", "OPENASTRO_RATE_FAILED_KEYS": "1/600"}
    stack = start_stack(limits | {"OPENASTRO_RATE_LIMITS": "on"}, only="web")
    site = make_site()
    key, url = rotate_key(site, timezone.now()), f"{stack.ws_url}/api/v1/sites/{site.pk}/stream"

    def connect(token):
        return websocket.create_connection(url, header=[f"Authorization: Bearer {token}"])

    def refusal(token):
        with pytest.raises(websocket.WebSocketBadStatusException) as caught:
            connect(token)
        reply = caught.value
        message = json.loads(reply.resp_body)["error"]["message"]
        return reply.status_code, "retry-after" in reply.resp_headers, message.partition(" in ")[0]

    assert refusal("wrong") == (403, False, "This call needs the key of this very site.")
    assert refusal("wrong") == (429, True, "The limit for failed keys is 1")
    connect(key).close()
    assert refusal(key) == (429, True, "The limit for connections is 1")
    assert "Traceback" not in stack.log
