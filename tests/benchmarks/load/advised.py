"""Sites that do as our client does: hold a WebSocket, and call when the replies say to."""

import asyncio
import random
import time
from contextlib import asynccontextmanager

import orjson

from tests.benchmarks.load import calls

# What replies usually advise, for spreading the sites' first calls.
VISIT_SEC, DARK_HEARTBEAT_SEC, DAY_HEARTBEAT_SEC, DAY_POLL_SEC = 180, 100, 600, 1800
CONNECTING_AT_ONCE = 20
PING, PONG = 0x89, 0x8A


class _Socket(asyncio.Protocol):
    """Only answers pings. A full WebSocket library would cost more than the server's side does."""

    def __init__(self):
        self.accepted, self.is_lost = asyncio.Future(), False

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        if not self.accepted.done():
            self.accepted.set_result(data.startswith(b"HTTP/1.1 101"))
        elif data[0] == PING:
            # A client must mask what it sends, and a mask of zeros changes nothing.
            self.transport.write(bytes([PONG, 0x80 | data[1], 0, 0, 0, 0]) + data[2 : 2 + data[1]])

    def connection_lost(self, error):
        self.is_lost = True
        if not self.accepted.done():
            self.accepted.set_result(False)


@asynccontextmanager
async def sockets_of(port, callers):
    loop, sockets, turns = asyncio.get_running_loop(), [], asyncio.Semaphore(CONNECTING_AT_ONCE)

    async def connect(caller):
        async with turns:
            transport, socket = await loop.create_connection(_Socket, "127.0.0.1", port)
            sockets.append(socket)
            head = (
                f"GET /api/v1/sites/{caller.site_id}/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n"
                "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                f"Sec-WebSocket-Key: {'A' * 22}==\r\nAuthorization: Bearer {caller.key}\r\n\r\n"
            )
            transport.write(head.encode())
            assert await socket.accepted, "A WebSocket was refused."

    try:
        await asyncio.gather(*map(connect, callers))
        yield sockets
    finally:
        for socket in sockets:
            socket.transport.close()


class _Site:
    """In the dark each visit ends with an observation, a poll, and a heartbeat with the news."""

    def __init__(self, port, caller, timed):
        self._port, self._caller, self._timed = port, caller, timed
        if caller.is_dark:
            self._visit_ends = self._poll_due = random.uniform(0, VISIT_SEC)
            self._beat_due = (self._visit_ends - VISIT_SEC) % DARK_HEARTBEAT_SEC
        else:
            self._visit_ends, self._poll_due = float("inf"), random.uniform(0, DAY_POLL_SEC)
            self._beat_due = random.uniform(0, DAY_HEARTBEAT_SEC)

    async def run(self, clock, duration_sec):
        while (due := min(self._visit_ends, self._poll_due, self._beat_due)) < duration_sec:
            await asyncio.sleep(due - clock())
            if due == self._beat_due:
                await self._beat(due)
            elif due == self._visit_ends:
                sent = calls.observation(self._port, self._caller)
                stored = self._timed("observation", due, sent)
                await asyncio.gather(stored, self._move_on(due, clock))
            else:
                await self._poll(due)

    async def _move_on(self, due, clock):
        self._visit_ends = due + VISIT_SEC
        if targets := await self._poll(due):
            self._caller.target_id = targets[0]["target_id"]
            self._visit_ends = due + 60 * targets[0]["observation_settings"]["total_duration_min"]
            self._beat_due = clock()

    async def _poll(self, due):
        reply = await self._ask("poll", due, "GET", "/api/v1/targets")
        self._poll_due = due + reply.get("next_useful_poll_seconds", calls.POLL_EVERY_SEC)
        return reply.get("targets")

    async def _beat(self, due):
        path, body = f"/api/v1/sites/{self._caller.site_id}/heartbeat", calls.state_of(self._caller)
        reply = await self._ask("heartbeat", due, "PUT", path, body)
        wait_sec = reply.get("next_heartbeat_streaming_seconds", calls.HEARTBEAT_EVERY_SEC)
        self._beat_due = due + wait_sec

    async def _ask(self, kind, due, method, path, body=None):
        reply = {}

        async def send():
            status, content = await calls.call(self._port, method, path, self._caller.key, body)
            reply.update(orjson.loads(content) if status == 200 else {})
            return status

        await self._timed(kind, due, send())
        return reply


async def run_network(port, callers, warm_up_sec, measured_sec, on_connected):
    """Each call is timed from the moment it was due."""
    outcome = calls.Outcome()
    async with sockets_of(port, callers) as sockets:
        on_connected()
        started = time.perf_counter()

        def clock():
            return time.perf_counter() - started

        async def timed(kind, due, sent):
            status = await sent
            if not 200 <= status < 300:
                outcome.errors[f"{kind} {status}"] += 1
            if due >= warm_up_sec:
                outcome.seconds[kind].append(clock() - due)

        sites = [_Site(port, caller, timed) for caller in callers]
        await asyncio.gather(*(site.run(clock, warm_up_sec + measured_sec) for site in sites))
        outcome.errors.update("socket closed" for socket in sockets if socket.is_lost)
    return outcome
