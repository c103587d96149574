"""The alert funnel under a survey night's load, and a burst that arrives in the middle of it."""

import json
import os
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import orjson
import psutil

from tests.support import gcn
from tests.support.kafka import Broker
from tests.support.stack import Stack, eventually
from tests.support.survey_night import (
    FEW_TARGETS,
    FINK_COLUMNS,
    MANY_TARGETS,
    NOW,
    PAGE_ROWS,
    PLACES,
    avro_file,
    fink_row,
    night_page,
    passing_page,
    seed_targets,
)

BURSTS, BACKLOG_WRITERS = 5, 2
GOAL_PARSED, GOAL_STORED, GOAL_GROWTH_MB, GOAL_SLOWDOWN, GOAL_HANDOVER_S = 5000, 300, 20, 2, 1
TOPIC = "gcn.notices.svom.voevent.eclairs"


def parsed(page):
    """From a reply's bytes to alerts, as the poller does it."""
    from alerts_app.sources.registry import all_sources
    from openastro.core.http import Reply

    return all_sources()["ztf_fink"].parse_rows(Reply("Fink", 200, {}, page).json())


def screened(alerts):
    from alerts_app.funnel.cleaning import cleaned
    from alerts_app.funnel.intake import network_reach
    from alerts_app.funnel.screening import screen

    reach = network_reach()
    return [screen(cleaned(alert), reach, NOW) for alert in alerts]


def stored(page):
    from alerts_app.funnel.intake import submit_batch

    return submit_batch(parsed(page))


def rate(work, inputs):
    """Alerts a second, by the clock."""
    started = time.perf_counter()
    count = sum(len(work(one)) for one in inputs)
    return count / (time.perf_counter() - started)


@contextmanager
def one_core(stack):
    """This process and the database share one core, where the system can arrange that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)

    def allow(chosen):
        for pid in (0, *(process.pid for process in stack.processes("postgres"))):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(pid, chosen)

    allow({max(cores)})
    try:
        yield
    finally:
        allow(cores)


def matching_rate(targets):
    page = passing_page(targets)
    started = time.perf_counter()
    outcomes = [decision.outcome for decision in stored(page)]
    elapsed_s = time.perf_counter() - started
    assert outcomes == [("created", "updated", "updated")[index % 3] for index in range(PAGE_ROWS)]
    return PAGE_ROWS / elapsed_s


@contextmanager
def backlog():
    """Writers that keep the funnel full; yields their count of stored alerts."""
    from django.db import connection

    from alerts_app.funnel.intake import CHUNK_SIZE

    stop, done = threading.Event(), []

    def write(rows):
        for start in range(0, len(rows), CHUNK_SIZE):
            if stop.is_set():
                break
            done.extend(stored(orjson.dumps(rows[start : start + CHUNK_SIZE])))
        connection.close()

    loads = [
        [row for _ in range(3) for row in orjson.loads(passing_page())]
        for _ in range(BACKLOG_WRITERS)
    ]
    writers = [threading.Thread(target=write, args=[rows]) for rows in loads]
    for writer in writers:
        writer.start()
    try:
        eventually(lambda: done)
        yield
        assert all(writer.is_alive() for writer in writers), "the backlog ran out too early"
    finally:
        stop.set()
        for writer in writers:
            writer.join()


def handover_times_s(stack, broker):
    """From a notice's publication on Kafka to the abort's arrival on a dark site's socket."""
    from tests.factories import midnight_sky, place_under
    from tests.support.telescope import Telescope

    sky = midnight_sky(NOW)
    site = Telescope(stack, place_under(**sky, when=datetime.now(UTC)))
    times_s = []
    with site.listen() as socket, backlog():
        for index in range(BURSTS):
            site.heartbeat()
            trigger = datetime.now(UTC) - timedelta(seconds=30)
            notice = gcn.voevent(
                gcn.ECLAIRS,
                f"sb{index}",
                (sky["ra_deg"], sky["dec_deg"] + index, 0.05),
                time=trigger,
            )
            started = time.perf_counter()
            broker.publish(TOPIC, notice)
            abort = json.loads(socket.recv(60))
            times_s.append(time.perf_counter() - started)
            assert abort["target"]["name"] == f"SVOM sb{index}"
            site.heartbeat(ack_abort_id=abort["abort_id"])
    return times_s


def report(what, figure, goal="", is_met=True):
    print(f"{what:<66}{figure:>14}   {goal}{'' if is_met else '   MISSED'}")
    return is_met


def measure_throughput(stack):
    from alerts_app.sources.registry import parse_file

    pages, packets = [night_page() for _ in range(8)], avro_file(300)
    rest = rate(lambda page: screened(parsed(page)), pages)
    avro = rate(lambda file: screened(parse_file(file)), [packets])
    yield report(
        f"Parsed and filtered, Fink REST rows of {FINK_COLUMNS} columns",
        f"{rest:,.0f}/s",
        f"goal {GOAL_PARSED:,}",
        rest >= GOAL_PARSED,
    )
    yield report(
        f"Parsed and filtered, Avro packets of {len(packets) // 300_000} kB", f"{avro:,.0f}/s"
    )

    few = matching_rate(FEW_TARGETS)
    yield report(
        f"Stored and matched, {FEW_TARGETS:,} targets, every alert passes",
        f"{few:,.0f}/s",
        f"goal {GOAL_STORED}",
        few >= GOAL_STORED,
    )
    stored(pages[0])
    before = psutil.Process().memory_info().rss
    night = rate(stored, pages[1:])
    growth_mb = (psutil.Process().memory_info().rss - before) / 1e6
    yield report(
        "Stored and matched, one in ten passes",
        f"{night:,.0f}/s",
        f"goal {GOAL_STORED}",
        night >= GOAL_STORED,
    )
    yield report(
        f"Memory gained over those {len(pages) - 1},000 alerts",
        f"{growth_mb:.1f} MB",
        f"goal under {GOAL_GROWTH_MB}",
        growth_mb < GOAL_GROWTH_MB,
    )

    seed_targets(stack, FEW_TARGETS, MANY_TARGETS)
    many = matching_rate(MANY_TARGETS)
    yield report(
        f"Time with {MANY_TARGETS:,} targets ({many:,.0f}/s) over that with {FEW_TARGETS:,}",
        f"{few / many:.2f}",
        f"goal at most {GOAL_SLOWDOWN}",
        few / many <= GOAL_SLOWDOWN,
    )


def main():
    broker = Broker([TOPIC])
    env = {"OPENASTRO_GCN_SERVERS": broker.address, "OPENASTRO_RATE_LIMITS": "off"}
    with tempfile.TemporaryDirectory() as folder, Stack(folder, env, only="web,consumers") as stack:
        stack.attach_django()
        stored(orjson.dumps([fink_row("seed0", place=PLACES[0])]))
        seed_targets(stack, 1, FEW_TARGETS)
        with one_core(stack):
            results = list(measure_throughput(stack))
        slowest_s = max(handover_times_s(stack, broker))
        what = f"Kafka to WebSocket behind a backlog, slowest of {BURSTS} bursts"
        results.append(
            report(
                what,
                f"{slowest_s:.2f} s",
                f"goal {GOAL_HANDOVER_S} s",
                slowest_s <= GOAL_HANDOVER_S,
            )
        )
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
