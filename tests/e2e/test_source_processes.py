"""Sources under `openastro up`: they start by themselves, apart, and Fink's stream is read."""

import io
import json
from datetime import timedelta

import fastavro
from django.utils import timezone
from django_celery_beat.models import PeriodicTask

from alerts_app.models.alert import Alert
from alerts_app.models.source_state import SourceState
from alerts_app.tasks.sources import watch_sources
from targets_app.models.target import Target
from tests.support import fake_sources
from tests.support.feed_server import Answer, FeedServer
from tests.support.kafka import Broker
from tests.support.packets import schema_of, ztf_packet
from tests.support.stack import eventually
from tests.support.survey_rows import Thing

TOPIC = "fink_early_sn_candidates_ztf"


def bare_record(packet):
    data = io.BytesIO()
    fastavro.schemaless_writer(data, schema_of(packet), packet)
    return data.getvalue()


def test_a_stalled_source_holds_up_neither_a_poller_nor_the_stream(start_stack):
    seen = timezone.now() - timedelta(minutes=20)
    polled, streamed = Thing(1, seen), Thing(2, seen)
    world, broker = fake_sources.FakeSources(), Broker()
    world.things["ztf_fink"] = [polled]
    world.faults["ztf_alerce"] = Answer(fault="stall")
    records = [b"\xff", *(bare_record(ztf_packet(thing)) for thing in (streamed, polled))]
    broker.publish(TOPIC, *records, key=json.dumps(schema_of(ztf_packet(polled))))
    with FeedServer(world) as server:
        env = {
            "OPENASTRO_ALERCE_ZTF_URL": f"{server.url}/ztf_alerce",
            "OPENASTRO_FINK_ZTF_URL": f"{server.url}/ztf_fink",
            "OPENASTRO_FINK_KAFKA_SERVERS": broker.address,
            "OPENASTRO_FINK_TOPICS": TOPIC,
            "OPENASTRO_FINK_USERNAME": "tester",
            "OPENASTRO_FINK_GROUP_ID": "testers",
        }
        start_stack(env=env | fake_sources.QUERIES, only="default,feeds,consumers")
        watch_sources.delay()
        succeeded = SourceState.objects.exclude(last_success_at=None)
        eventually(lambda: {state.name for state in succeeded.all()} == {"ztf_fink", "fink_stream"})
        eventually(lambda: broker.committed("testers", TOPIC) == len(records))
        assert any(call.path.startswith("/ztf_alerce") for call in server.calls)
        assert SourceState.objects.get(name="ztf_alerce").last_error_at is None
        server.answer = lambda _: Answer(status=400)

    assert {target.name for target in Target.objects.all()} == {polled.ztf_id, streamed.ztf_id}
    assert Target.objects.get(name=streamed.ztf_id).target_type == "supernova_ia"
    assert Alert.objects.filter(duplicate_of_broker=True).count() == 1
    assert "not an Avro record" in Alert.objects.get(facts__isnull=True).reason
    schedule = PeriodicTask.objects.get(name="Poll ztf_fink")
    assert schedule.interval.schedule.run_every == timedelta(minutes=30)
