"""Sites and alerts over HTTP, for tests that break the server while it works."""

import hashlib
import itertools
import json
import threading
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import requests
import websocket

from tests.factories import SITE, midnight_sky, place_under
from tests.support.stack import eventually
from tests.support.synthetic_sky import frame_bytes, make_sky

# A star that stands high over the default site at this moment.
STAR = {"ra_deg": 150.0, "dec_deg": 20.0}
FRAME_TIME = datetime(2025, 2, 1, 23, 30, tzinfo=UTC)
SKY = make_sky(**STAR)
NO_ANSWER = 0
PAUSE_SEC = 0.1

_numbers = itertools.count(1)


class RemoteSite:
    def __init__(self, stack, **fields):
        self.stack = stack
        reply = stack.post("/api/v1/sites/register", json=SITE | fields)
        assert reply.status_code == 201, reply.text
        self.key, self.path = reply.json()["api_key"], f"/api/v1/sites/{reply.json()['site_id']}"

    def poll(self, via=None):
        return (via or self.stack).get("/api/v1/targets", key=self.key)

    def heartbeat(self, via=None):
        return (via or self.stack).put(f"{self.path}/heartbeat", key=self.key, json={})

    def submit(self, observation):
        return self.stack.post("/api/v1/observations", key=self.key, json=observation)

    def upload(self, frame, target_id):
        form = {"files": {"file": ("frame.fits", frame)}, "data": {"target_id": target_id}}
        return self.stack.post("/api/v1/files", key=self.key, **form)

    def listen(self, via=None, **options):
        url = f"{(via or self.stack).ws_url}{self.path}/stream"
        return websocket.create_connection(
            url, 60, header={"Authorization": f"Bearer {self.key}"}, **options
        )


def next_message(socket):
    """The server's pings would keep a plain `recv` waiting for ever."""

    def text_frame():
        kind, data = socket.recv_data(control_frame=True)
        return kind == websocket.ABNF.OPCODE_TEXT and data

    return json.loads(eventually(text_frame))


def post_alert(stack, alert):
    return stack.post("/api/v1/alerts", key=stack.ingest_secret, json=alert)


def nova(**place):
    number = next(_numbers)
    alert = {"source": "test", "external_id": f"nova-{number}", "alert_type": "nova"}
    return alert | {"magnitude": 12, "ra_deg": number * 0.7 % 140, "dec_deg": 40} | place


def add_star(stack):
    return post_alert(stack, nova(**STAR)).json()["target_id"]


def observation_of(target_id):
    start = FRAME_TIME + timedelta(seconds=next(_numbers))
    return {
        "obs_id": str(uuid4()),
        "target_id": target_id,
        "obs_start": start.isoformat(),
        "exposure_sec": 1,
        "filter_used": "V",
        "magnitude": 12.5,
        "mag_error": 0.02,
    }


def new_frame():
    number = next(_numbers)
    return frame_bytes(SKY, seed=number, start=FRAME_TIME + timedelta(seconds=number))


def site_in_the_dark(stack):
    """A live site, and an alert for a new burst at its zenith."""
    now, number = datetime.now(UTC), next(_numbers)
    sky = midnight_sky(now)
    site = RemoteSite(stack, **place_under(**sky, when=now))
    assert site.heartbeat().ok
    burst = {"source": "test", "external_id": f"burst-{number}", "alert_type": "grb_afterglow"}
    return site, burst | sky | {"position_error_deg": 0.02, "trigger_time": now.isoformat()}


def retract(stack, burst):
    assert post_alert(stack, burst | {"retraction": True}).json()["outcome"] == "retracted"


class Traffic:
    """Keeps calling as a site and an alert feed do, and sends each thing until it is taken."""

    def __init__(self, stack, target_id):
        self.stack, self.target_id, self.site = stack, target_id, RemoteSite(stack)
        self.statuses = defaultdict(Counter)
        self.refusals = []
        self.taken = defaultdict(list)
        self._stopping = threading.Event()
        kinds = {
            "poll": (lambda: None, lambda _: self.site.poll()),
            "heartbeat": (lambda: None, lambda _: self.site.heartbeat()),
            "observation": (lambda: observation_of(target_id), self.site.submit),
            "alert": (nova, lambda alert: post_alert(stack, alert)),
        }
        self._threads = [
            threading.Thread(target=self._keep_sending, args=(kind, *steps), daemon=True)
            for kind, steps in kinds.items()
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.wait_for_progress()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def wait_for_progress(self):
        """Wait until calls of every kind that began after this one have succeeded."""
        before = {
            kind: len(self.taken[kind]) for kind in ("poll", "heartbeat", "observation", "alert")
        }
        eventually(lambda: all(len(self.taken[kind]) > count + 1 for kind, count in before.items()))

    def upload(self, frame=None):
        frame = frame or new_frame()
        reply = self.site.upload(frame, self.target_id)
        assert reply.status_code == 202, reply.text
        self.taken["frame"].append(frame)

    def seen_statuses(self):
        return {status for counts in self.statuses.values() for status in counts}

    def assert_all_kept_once(self):
        """Every acknowledged observation, alert and frame is there once, and is processed."""
        sql, site_id = self.stack.sql, self.site.path.rpartition("/")[2]
        sent = [observation["obs_id"] for observation in self.taken["observation"]]
        points = "SELECT observation_id::text FROM observations_app_lightcurvepoint"
        stored = sql(f"{points} WHERE observation_id = ANY(%s::uuid[])", [sent])
        assert sorted(stored) == sorted((obs_id,) for obs_id in sent)

        sent = [alert["external_id"] for alert in self.taken["alert"]]
        alerts = "SELECT external_id FROM alerts_app_alert WHERE target_id IS NOT NULL"
        stored = sql(f"{alerts} AND external_id = ANY(%s)", [sent])
        assert sorted(stored) == sorted((name,) for name in sent)

        frames = f"""SELECT sha256 FROM observations_app_frame WHERE site_id = %s
            AND state = 'measured' AND observation_id::text IN ({points})"""
        sent = sorted((hashlib.sha256(frame).hexdigest(),) for frame in self.taken["frame"])
        eventually(lambda: sorted(sql(frames, [site_id])) == sent, 120, "frames to be measured")
        # One more may have been stored whose acknowledgement was still on its way.
        ((count,),) = sql(
            "SELECT count(*) FROM observations_app_observation WHERE site_id = %s", [site_id]
        )
        assert count - len(self.taken["observation"]) - len(sent) in (0, 1)

    def _keep_sending(self, kind, make, send):
        item = make()
        while not self._stopping.wait(PAUSE_SEC):
            try:
                reply = send(item)
            except requests.RequestException:
                self.statuses[kind][NO_ANSWER] += 1
                continue
            self.statuses[kind][reply.status_code] += 1
            if reply.ok:
                self.taken[kind].append(item)
                item = make()
            else:
                self.refusals.append(reply)
