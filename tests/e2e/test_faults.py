"""Parts of a working server are broken under traffic. Nothing acknowledged may be lost."""

import signal
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import psycopg
import pytest
import redis

from tests.support import gcn
from tests.support.kafka import Broker
from tests.support.services import PostgresServer, RedisServer, S3Server
from tests.support.stack import Stack, eventually
from tests.support.traffic import (
    NO_ANSWER,
    SKY,
    Traffic,
    add_star,
    new_frame,
    next_message,
    post_alert,
    retract,
    site_in_the_dark,
)

TOPIC = "notices"
SUCCESSES = {200, 201}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, broker = tmp_path_factory.mktemp("faults"), Broker()
    SKY.write_catalog(folder / "stars.csv")
    broker.publish(TOPIC, gcn.voevent(gcn.GBM_ALERT, 1, (0, 0, 0)))
    with PostgresServer() as postgres, RedisServer() as cache, S3Server() as s3:
        env = s3.env | {
            "DATABASE_URL": postgres.url,
            "REDIS_URL": cache.url,
            "OPENASTRO_CATALOG_FILES": folder / "stars.csv",
            "OPENASTRO_GCN_SERVERS": broker.address,
            "OPENASTRO_GCN_TOPICS": TOPIC,
            # The limits are on, as they are what depends on Redis; only their values are raised.
            **{f"OPENASTRO_RATE_{scope}": "9999/60" for scope in ("POLLS", "HEARTBEATS")},
        }
        with Stack(folder / "data", env) as stack:
            parts = {"postgres": postgres, "redis": cache, "s3": s3, "kafka": broker}
            yield SimpleNamespace(stack=stack, star_id=add_star(stack), **parts)


@pytest.fixture
def stack(server):
    yield server.stack
    print(server.stack.log)  # noqa: T201 - pytest shows it if the test failed


@pytest.fixture
def traffic(server, stack):
    return Traffic(stack, server.star_id)


def hurry_the_sweep(stack):
    """Spare the wait for a lost frame to grow overdue, and for the sweep's next turn."""
    stack.sql("UPDATE observations_app_frame SET queued_at = queued_at - interval '1 minute'")
    stack.sql(
        "UPDATE django_celery_beat_periodictask SET last_run_at = now() - interval '1 hour' "
        "WHERE task = 'observations.sweep_frames'"
    )
    stack.sql("UPDATE django_celery_beat_periodictasks SET last_update = now()")


@contextmanager
def stalled_at(server, table):
    """Whoever writes to the table stays in the middle of its work. Yields a wait for that."""
    waiting = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
    with psycopg.connect(server.postgres.url) as holder:
        holder.execute(f"LOCK {table} IN SHARE MODE")
        yield lambda: eventually(lambda: server.postgres.sql(waiting), 120, f"a write to {table}")


def test_without_redis_sites_carry_on_and_afterwards_queued_work_is_found(server, stack, traffic):
    site, burst = site_in_the_dark(stack)
    with traffic:
        server.redis.stop(signal.SIGKILL)
        traffic.wait_for_progress()
        traffic.upload()
        target_id = post_alert(stack, burst).json()["target_id"]

        assert site.heartbeat().json()["priority_target_id"] == target_id
        assert site.poll().json()["abort_signal"]
        health = stack.get("/healthz")
        assert (health.status_code, health.json()["parts"]["redis"]) == (200, "down")

        retract(stack, burst)
        server.redis.start()
        stack.wait_until_healthy()
    hurry_the_sweep(stack)

    assert traffic.seen_statuses() <= SUCCESSES
    traffic.assert_all_kept_once()


def test_a_redis_that_freezes_holds_no_request_for_long(server, stack, traffic):
    """It keeps its connections and never answers, as when the network between is cut."""
    site, burst = site_in_the_dark(stack)
    with traffic:
        traffic.upload()
        server.redis.process.send_signal(signal.SIGSTOP)
        try:
            traffic.upload()
            target_id = post_alert(stack, burst).json()["target_id"]
            assert site.heartbeat().json()["priority_target_id"] == target_id
        finally:
            server.redis.process.send_signal(signal.SIGCONT)
        retract(stack, burst)
    hurry_the_sweep(stack)

    assert traffic.seen_statuses() <= SUCCESSES
    traffic.assert_all_kept_once()


def test_a_socket_that_outlived_redis_still_gets_its_abort(server, stack):
    site, burst = site_in_the_dark(stack)
    socket = site.listen()

    server.redis.stop(signal.SIGKILL)
    server.redis.start()
    target_id = post_alert(stack, burst).json()["target_id"]

    assert next_message(socket)["priority_target_id"] == target_id
    socket.close()
    retract(stack, burst)


def test_work_is_found_again_when_redis_is_emptied(server, stack, traffic):
    stack.wait_until_healthy()
    with traffic, redis.Redis.from_url(server.redis.url) as client:
        with stalled_at(server, "observations_app_instrument") as wait_for_a_write:
            eventually(lambda: traffic.upload() or client.llen("frames"))
            wait_for_a_write()
            client.flushall()
        traffic.wait_for_progress()
    hurry_the_sweep(stack)

    assert traffic.seen_statuses() <= SUCCESSES
    traffic.assert_all_kept_once()


def test_without_postgresql_all_get_503_and_afterwards_all_recovers_unrestarted(
    server, stack, traffic
):
    processes = stack.processes("openastro web")
    with traffic:
        server.postgres.stop()
        pages = [stack.get(path) for path in ("/healthz", "/api/v1/campaigns", "/campaigns")]
        eventually(lambda: all(counts[503] for counts in traffic.statuses.values()))
        server.postgres.start()
        traffic.wait_for_progress()
        traffic.upload()
    hurry_the_sweep(stack)

    refusals = [*pages, *traffic.refusals]
    assert {(reply.status_code, reply.headers["Retry-After"]) for reply in refusals} == {
        (503, "10")
    }
    assert stack.processes("openastro web") == processes
    traffic.assert_all_kept_once()
    stack.wait_until_healthy()


def test_killing_web_in_the_middle_of_a_submission(server, stack, traffic):
    with traffic:
        with stalled_at(server, "observations_app_lightcurvepoint") as wait_for_a_write:
            wait_for_a_write()
            stack.kill("openastro web")
            # PostgreSQL would finish the dead process's last statement, and hide a torn write.
            stack.sql("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted")
        traffic.wait_for_progress()

    assert NO_ANSWER in traffic.statuses["observation"]
    traffic.assert_all_kept_once()


def test_killing_a_worker_in_the_middle_of_a_frame(server, stack, traffic):
    with traffic, stalled_at(server, "observations_app_instrument") as wait_for_a_write:
        traffic.upload()
        wait_for_a_write()
        stack.kill("worker-frames")
    hurry_the_sweep(stack)

    traffic.assert_all_kept_once()


def test_killing_the_gcn_consumer_in_the_middle_of_a_message(server, stack, traffic):
    notices = gcn.one_burst(time=datetime.now(UTC))
    stored = (
        "SELECT count(*), count(DISTINCT target_id) FROM alerts_app_alert WHERE source <> 'test'"
    )
    eventually(lambda: stack.sql(stored) == [(1, 0)], 120)

    # The traffic's own alerts must not pass for the consumer's, so only those write to the gate.
    stack.sql(
        "CREATE TABLE gate (); CREATE FUNCTION pass_gate() RETURNS trigger LANGUAGE plpgsql "
        "AS 'BEGIN INSERT INTO gate DEFAULT VALUES; RETURN NULL; END'; "
        "CREATE TRIGGER gate AFTER INSERT ON alerts_app_alert FOR EACH ROW "
        "WHEN (NEW.source <> 'test') EXECUTE FUNCTION pass_gate()"
    )

    with traffic:
        with stalled_at(server, "gate") as wait_for_a_write:
            server.kafka.publish(TOPIC, *notices)
            wait_for_a_write()
            stack.kill("gcn_consumer")
        eventually(lambda: stack.sql(stored) == [(1 + len(notices), 1)], 120)

    traffic.assert_all_kept_once()


def test_killing_everything(server, stack, traffic):
    with traffic:
        with stalled_at(server, "observations_app_instrument") as wait_for_a_write:
            traffic.upload()
            traffic.upload()
            wait_for_a_write()
            stack.kill()
            server.redis.stop(signal.SIGKILL)
        server.postgres.kill()
        for part in (server.postgres, server.redis, stack):
            part.start()
        traffic.wait_for_progress()
    hurry_the_sweep(stack)

    traffic.assert_all_kept_once()


def test_without_storage_an_upload_is_refused_and_no_row_lacks_its_file(server, stack, traffic):
    frame = new_frame()
    with traffic:
        server.s3.stop()
        refused = traffic.site.upload(frame, traffic.target_id)
        traffic.wait_for_progress()
        server.s3.start()

    assert refused.status_code == 503
    assert int(refused.headers["Retry-After"]) > 0
    paths = {path for (path,) in stack.sql("SELECT fits_path FROM observations_app_frame")}
    assert paths <= server.s3.names()
    traffic.upload(frame)
    assert traffic.seen_statuses() <= SUCCESSES
    traffic.assert_all_kept_once()
