"""Two whole servers that share nothing but PostgreSQL (through pgBouncer), Redis and S3."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import psycopg
import pytest
from redis import Redis

from openastro.stack.beat import TICK_SEC
from tests.support.services import PgBouncer, PostgresServer, RedisServer, Replica, S3Server
from tests.support.stack import Stack, eventually
from tests.support.traffic import (
    SKY,
    RemoteSite,
    add_star,
    new_frame,
    next_message,
    observation_of,
    post_alert,
    retract,
    site_in_the_dark,
)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("machines")
    SKY.write_catalog(folder / "stars.csv")
    with ExitStack() as running:
        start = running.enter_context
        postgres, s3 = start(PostgresServer()), start(S3Server())
        replica, redis = start(Replica(postgres)), start(RedisServer())
        env = s3.env | {
            "DATABASE_URL": postgres.url,
            "OPENASTRO_POOLED_DATABASE_URL": start(PgBouncer(postgres)).url,
            "OPENASTRO_REPLICA_DATABASE_URL": replica.url,
            "REDIS_URL": redis.url,
            "OPENASTRO_SECRET_KEY": "shared by both machines",
            "OPENASTRO_METRICS_SECRET": "shared too",
            "OPENASTRO_CATALOG_FILES": folder / "stars.csv",
        }
        # Both start at once on a blank database, so both want to migrate it.
        with ThreadPoolExecutor() as threads:
            one, two = threads.map(start, [Stack(folder / name, env) for name in ("one", "two")])
        yield SimpleNamespace(
            one=one, two=two, postgres=postgres, replica=replica, redis=redis, s3=s3
        )


def make_due(stack, task):
    stack.sql(
        "UPDATE django_celery_beat_periodictask SET last_run_at = now() - interval '2 days', "
        "crontab_id = NULL, interval_id = (SELECT id FROM django_celery_beat_intervalschedule "
        "ORDER BY every DESC LIMIT 1), total_run_count = 0 WHERE task = %s",
        [task],
    )
    stack.sql("UPDATE django_celery_beat_periodictasks SET last_update = now()")


def test_an_abort_reaches_a_socket_that_the_other_machine_holds(network):
    site, burst = site_in_the_dark(network.one)
    socket = site.listen(via=network.two)

    target_id = post_alert(network.one, burst).json()["target_id"]

    called = next_message(socket)
    assert called["priority_target_id"] == target_id
    # A new socket also looks for a pending abort itself. A withdrawal can only come by a push.
    retract(network.one, burst)
    assert next_message(socket).items() >= {"abort": False, "abort_id": called["abort_id"]}.items()
    socket.close()


def test_rate_limits_and_request_counts_are_shared(network):
    site = RemoteSite(network.one)

    replies = [site.poll(via) for via in (network.one, network.two, network.one, network.two)]

    assert [reply.status_code for reply in replies] == [200, 200, 429, 429]
    counted = 'request_seconds_count{method="GET",route="api/v1/targets",status="429"} 2.0'
    eventually(lambda: counted in network.one.get("/metrics", key="shared too").text)


def test_frames_are_measured_once_each_and_either_machine_serves_them(network):
    site, target_id = RemoteSite(network.one), add_star(network.one)
    frames = [new_frame() for _ in range(4)]

    frame_ids = [site.upload(frame, target_id).json()["frame_id"] for frame in frames]

    curve = f"/api/v1/lightcurve/{target_id}"
    count = "SELECT count(*) FROM observations_app_frame WHERE state = 'measured'"
    eventually(lambda: network.one.sql(count) == [(len(frames),)], 120)
    assert len(network.two.get(curve).json()["data"]) == len(frames)
    assert len(network.two.get(f"{curve}/export?format=csv").text.splitlines()) == len(frames) + 1
    assert network.two.get(f"/api/v1/files/{frame_ids[0]}/fits", key=site.key).content == frames[0]


def test_two_beats_send_a_job_once(network):
    with Redis.from_url(network.redis.url) as client, client.monitor() as monitor:
        with psycopg.connect(network.postgres.url) as holder:
            make_due(network.one, "stack.back_up")
            # For a whole tick no run can be written down, so each beat would find the job due.
            holder.execute("SELECT FROM django_celery_beat_periodictask FOR UPDATE")
            time.sleep(TICK_SEC + 1)
        eventually(lambda: any(name.startswith("backups/") for name in network.s3.names()), 120)
        client.echo("enough")
        commands = iter(lambda: monitor.next_command()["command"], "ECHO enough")
        sent = [command for command in commands if command.startswith("LPUSH default")]

    assert sum('"stack.back_up"' in command for command in sent) == 1


def test_public_pages_read_the_replica_and_sites_do_not(network):
    stack, replica = network.one, network.replica
    site = RemoteSite(stack)
    eventually(lambda: replica.sql("SELECT 1 FROM sites_app_site"))
    replica.sql("SELECT pg_wal_replay_pause()")
    eventually(lambda: replica.sql("SELECT pg_get_wal_replay_pause_state()") == [("paused",)])
    _, burst = site_in_the_dark(stack)
    target_id = post_alert(stack, burst | {"dec_deg": 60, "name": "Not yet copied"}).json()[
        "target_id"
    ]

    assert "Not yet copied" not in stack.get("/targets").text
    assert stack.get(f"/api/v1/targets/{target_id}", key=site.key).ok
    assert site.submit(observation_of(target_id)).ok

    replica.stop()
    assert "Not yet copied" in stack.get("/targets").text
    assert stack.get("/healthz").json()["parts"]["replica"] == "down"
