"""The consumer, against a Kafka broker on loopback."""

import dataclasses
import io
import json
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from unittest.mock import Mock

import pytest
from confluent_kafka import KafkaError
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection
from django.utils import timezone

from alerts_app.models.alert import Alert
from alerts_app.sources import health, kafka
from alerts_app.sources.gcn.source import HEARTBEAT_TOPIC, Gcn
from alerts_app.sources.gcn.stream import gcn_stream, store_messages
from alerts_app.sources.gwalert import GravitationalWaves
from alerts_app.sources.watch import watch_sources
from openastro.core.models.messages import OperatorNotice
from targets_app.models.target import Target
from tests.support import gcn
from tests.support.gcn import voevent
from tests.support.kafka import Broker
from tests.support.stack import eventually

TOPIC = "gcn.notices.svom.voevent.eclairs"
PLACE = (185.0, 20.0, 0.05)


@pytest.fixture
def broker(settings, transactional_db, monkeypatch):
    broker = Broker([HEARTBEAT_TOPIC])
    settings.OPENASTRO_GCN_SERVERS = broker.address
    monkeypatch.setattr(kafka, "FIRST_RETRY_S", 0.01)
    return broker


@contextmanager
def following(stream):
    stop = threading.Event()

    def run():
        try:
            kafka.follow(stream, stop)
        finally:
            connection.close()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(60)
        assert not thread.is_alive()


def test_a_message_is_committed_only_once_stored_and_downtime_loses_nothing(broker, settings):
    stream, handled, committed_at_outage = gcn_stream(), [], []

    def committed():
        return broker.committed(settings.OPENASTRO_GCN_GROUP_ID, TOPIC)

    def handle(messages):
        handled.extend(message.offset() for message in messages)
        if handled[-1] > 1 and not committed_at_outage:
            committed_at_outage.append(committed())
            raise OperationalError("the database is down")
        return stream.handle(messages)

    broker.publish(TOPIC, voevent(gcn.ECLAIRS, "sb1", PLACE), b"\x00rubbish")
    with following(dataclasses.replace(stream, handle=handle)):
        eventually(lambda: Alert.objects.count() == 2)
        broker.publish(TOPIC, voevent(gcn.MXT, "sb1", (185.01, 20.0, 0.01)))
        eventually(lambda: Alert.objects.count() == 3)
    assert (handled, committed_at_outage, committed()) == ([0, 1, 2, 2], [2], 3)
    assert Target.objects.get().ra_deg == 185.01
    assert "could not be read" in Alert.objects.get(facts__isnull=True).reason


def test_heartbeats_prove_the_stream_alive_and_their_absence_raises_a_notice(
    broker, monkeypatch, settings
):
    settings.OPENASTRO_GCN_TOPICS = ["igwn.gwalert"]
    monkeypatch.setattr(kafka, "REPORT_EVERY_S", 0.1)
    monkeypatch.setattr(kafka, "SILENT_AFTER_S", 1.0)
    retraction = {
        "superevent_id": "S260319a",
        "alert_type": "RETRACTION",
        "time_created": "2026-03-19T00:00:00Z",
    }
    broker.publish("igwn.gwalert", json.dumps(retraction | {"event": None}).encode())

    def beat_until_ok():
        broker.publish(HEARTBEAT_TOPIC, b"{}")
        return Alert.objects.exists() and status() == "ok"

    def status():
        return health.status(Gcn(), health.state_of(Gcn()))

    with following(gcn_stream()):
        eventually(beat_until_ok)
        eventually(lambda: status() == "failing")
        eventually(beat_until_ok)
        eventually(lambda: status() == "failing")
    assert list(Alert.objects.values_list("source", "external_id")) == [("ligo", "S260319a")]
    for minutes in (0, 9, 11):
        assert not OperatorNotice.objects.filter(key__endswith=":gcn")
        watch_sources(timezone.now() + timedelta(minutes=minutes))
    assert "No heartbeat" in OperatorNotice.objects.get(key__endswith=":gcn").body


def test_a_topic_that_the_broker_does_not_know_is_a_failure_until_it_appears(
    broker, monkeypatch, settings
):
    monkeypatch.setattr(kafka, "REPORT_EVERY_S", 0.1)
    settings.OPENASTRO_GCN_TOPICS = [TOPIC]
    told = OperatorNotice.objects.filter(subject__contains=TOPIC, resolved_at=None)

    def beat():
        broker.publish(HEARTBEAT_TOPIC, b"{}")
        return health.state_of(Gcn())

    with following(gcn_stream()):
        eventually(lambda: beat().last_success_at and told.exists())
        assert (health.status(Gcn(), beat()), TOPIC in beat().last_error) == ("failing", True)
        broker.publish(TOPIC, voevent(gcn.ECLAIRS, "sb1", PLACE))
        eventually(lambda: health.status(Gcn(), beat()) == "ok" and not told.exists(), 120)


class MuteClient(Mock):
    """As a client whose token has lapsed: it raises nothing, and gives only what it is told to."""

    _get_child_mock = staticmethod(Mock)

    def poll(self, timeout_s):
        time.sleep(0.01)
        return self.messages.pop() if self.messages else None


def mute_client(*messages):
    idle = {"consume.return_value": [], "assignment.return_value": []}
    return MuteClient(messages=list(messages), **idle)


def test_a_topic_that_we_may_not_read_is_named(transactional_db, monkeypatch):
    monkeypatch.setattr(kafka, "REPORT_EVERY_S", 0.05)
    refusal = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED, f"Not available: {TOPIC}: denied")
    beat = Mock(**{"error.return_value": None, "topic.return_value": HEARTBEAT_TOPIC})
    denied = Mock(**{"error.return_value": refusal, "topic.return_value": None})
    with following(dataclasses.replace(gcn_stream(), connect=lambda: mute_client(beat, denied))):
        error = eventually(lambda: health.state_of(Gcn()).last_error)
    assert f"{TOPIC} (TOPIC_AUTHORIZATION_FAILED)" in error


def test_a_silent_client_is_replaced_ever_more_seldom(transactional_db, monkeypatch):
    monkeypatch.setattr(kafka, "FIRST_REBUILD_S", 0.1)
    made_at = []

    def connect():
        made_at.append(time.monotonic())
        return mute_client()

    with following(dataclasses.replace(gcn_stream(), connect=connect)):
        eventually(lambda: len(made_at) >= 5)
    assert made_at[4] - made_at[3] >= 0.8


def test_days_of_downtime_are_told_as_a_possible_loss(transactional_db):
    health.record_success(Gcn(), timezone.now() - timedelta(days=5))
    beat = Mock(**{"error.return_value": None, "topic.return_value": HEARTBEAT_TOPIC})
    with following(dataclasses.replace(gcn_stream(), connect=lambda: mute_client(beat))):
        eventually(OperatorNotice.objects.filter(subject="GCN may have lost alerts").exists)


def test_a_message_that_breaks_the_parser_is_kept_and_holds_up_no_burst(db, monkeypatch):
    def broken(self, row):
        raise AssertionError("a library's own check")

    monkeypatch.setattr(GravitationalWaves, "parse", broken)
    values = (b'{"superevent_id": "S1"}', voevent(gcn.ECLAIRS, "sb1", PLACE))
    tally = store_messages([Mock(value=Mock(return_value=value)) for value in values])
    assert (tally.read, tally.unreadable, Target.objects.get().name) == (1, 1, "SVOM sb1")
    assert Alert.objects.get(feed="gcn_ligo").raw_payload == {"superevent_id": "S1"}


def test_the_check_reads_one_heartbeat(broker):
    broker.publish(HEARTBEAT_TOPIC, b"{}")
    assert Gcn().probe(timezone.now()).read == 1


def test_without_credentials_the_consumer_says_so():
    with pytest.raises(CommandError, match="set OPENASTRO_GCN_CLIENT_ID"):
        call_command("gcn_consumer", stderr=io.StringIO())


def test_offline_mode_keeps_an_account_from_being_used(settings):
    settings.OPENASTRO_GCN_CLIENT_ID = settings.OPENASTRO_GCN_CLIENT_SECRET = "made up"
    assert Gcn().obstacle() == "offline mode"
