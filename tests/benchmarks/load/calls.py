"""An HTTP load generator that is light enough to share the machine with the server."""

import asyncio
import random
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import numpy as np
import orjson

POLL_EVERY_SEC, HEARTBEAT_EVERY_SEC, OBSERVATION_EVERY_SEC = 60, 30, 300
GIVE_UP_SEC = 30


async def call(port, method, path, key="", body=None):
    """One request on a new connection. Returns the status and the body; 0 for no answer."""
    content = b"" if body is None else orjson.dumps(body)
    head = (
        f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n"
        f"Authorization: Bearer {key}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(content)}\r\n\r\n"
    )
    try:
        async with asyncio.timeout(GIVE_UP_SEC):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(head.encode() + content)
            reply = await reader.read()
            writer.close()
    except OSError:
        return 0, b""
    return int(reply[9:12] or 0), reply.partition(b"\r\n\r\n")[2]


async def poll(port, caller):
    status, body = await call(port, "GET", "/api/v1/targets", caller.key)
    # The site moves to the top of its list about once in five minutes.
    if status == 200 and random.random() < 0.2 and (targets := orjson.loads(body)["targets"]):
        caller.target_id = targets[0]["target_id"]
    return status


def state_of(caller):
    return {
        "status": "observing" if caller.target_id else "idle",
        "current_target_id": caller.target_id,
        "weather_ok": True,
    }


async def heartbeat(port, caller):
    path = f"/api/v1/sites/{caller.site_id}/heartbeat"
    return (await call(port, "PUT", path, caller.key, state_of(caller)))[0]


async def observation(port, caller):
    body = {
        "obs_id": uuid4(),
        "target_id": caller.target_id,
        "obs_start": datetime.now(UTC) - timedelta(seconds=65),
        "exposure_sec": 60,
        "filter_used": "V",
        "magnitude": random.gauss(13, 0.02),
        "mag_error": 0.02,
    }
    return (await call(port, "POST", "/api/v1/observations", caller.key, body))[0]


@dataclass
class Outcome:
    seconds: dict = field(default_factory=lambda: defaultdict(list))
    errors: Counter = field(default_factory=Counter)

    def p95_ms(self):
        return {
            kind: 1e3 * np.percentile(times, 95) for kind, times in sorted(self.seconds.items())
        }


def timetable(callers, duration_sec):
    """Each site calls on its own clock; those in the dark also send observations."""
    calls = []
    for caller in callers:
        periods = {poll: POLL_EVERY_SEC, heartbeat: HEARTBEAT_EVERY_SEC}
        periods |= {observation: OBSERVATION_EVERY_SEC} if caller.is_dark else {}
        for send, period in periods.items():
            moments = np.arange(random.uniform(0, period), duration_sec, period)
            calls += [(float(moment), send, caller) for moment in moments]
    return sorted(calls, key=lambda planned: planned[0])


async def run_network(port, callers, warm_up_sec, measured_sec):
    """Calls never wait for earlier replies, and each is timed from the moment it was due."""
    outcome, planned = Outcome(), timetable(callers, warm_up_sec + measured_sec)
    started = time.perf_counter()

    async def timed(moment, send, caller):
        status = await send(port, caller)
        if not 200 <= status < 300:
            outcome.errors[f"{send.__name__} {status}"] += 1
        if moment >= warm_up_sec:
            outcome.seconds[send.__name__].append(time.perf_counter() - started - moment)

    async with asyncio.TaskGroup() as calls:
        for moment, send, caller in planned:
            await asyncio.sleep(max(0, started + moment - time.perf_counter()))
            calls.create_task(timed(moment, send, caller))
    return outcome
