"""The main job on the real processes: from a notice on Kafka to a point on a light curve."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.utils import timezone

from sites_app.models.abort import Abort
from targets_app.models.target import Target
from tests.factories import midnight_sky, place_under
from tests.support.gcn import one_burst
from tests.support.kafka import Broker
from tests.support.stack import eventually
from tests.support.telescope import PATIENCE_S, Telescope

CLASSIC, SVOM = "gcn.classic.voevent.FERMI_GBM_", "gcn.notices.svom.voevent."
TOPICS = [
    *(CLASSIC + "ALERT", SVOM + "grm", CLASSIC + "FLT_POS", CLASSIC + "GND_POS"),
    *(SVOM + "eclairs", CLASSIC + "FIN_POS", SVOM + "mxt"),
]
QUIET_S = 0.5


def assert_silent(socket):
    with pytest.raises(TimeoutError):
        socket.recv(QUIET_S)


def test_a_burst_reaches_a_dark_site_and_its_measurement_reaches_the_light_curve(start_stack):
    now = timezone.now()
    sky = {name: round(deg, 4) for name, deg in midnight_sky(now).items()}
    notices = one_burst(sky["ra_deg"], sky["dec_deg"], now - timedelta(minutes=4))
    broker, messages = Broker(TOPICS), list(zip(TOPICS, notices, strict=True))
    env = {"OPENASTRO_GCN_SERVERS": broker.address, "OPENASTRO_RATE_LIMITS": "off"}
    stack = start_stack(env=env, only="web,alerts,consumers")

    def publish(*indices):
        for index in indices:
            broker.publish(*messages[index])
        count = indices[-1] + 1
        eventually(lambda: len(stack.get("/api/v1/alerts").json()["data"]) == count, PATIENCE_S)

    dark = Telescope(stack, place_under(sky["ra_deg"], sky["dec_deg"], now))
    sunlit = Telescope(stack, place_under(sky["ra_deg"] + 180, -sky["dec_deg"], now))
    with dark.listen() as dark_socket, sunlit.listen() as sunlit_socket:
        publish(0, 1, 2)
        assert not Target.objects.exists()

        publish(3)
        rough = Target.objects.get()
        assert (rough.position_error_deg, rough.search_mode) == (3, True)
        assert not dark.heartbeat().get("abort")
        assert not sunlit.heartbeat().get("abort")

        publish(4)
        pushed = json.loads(dark_socket.recv(PATIENCE_S))
        assert (pushed["abort"], pushed["priority_target_id"]) == (True, str(rough.pk))
        assert pushed["target"]["position_error_deg"] == 0.06
        assert dark.heartbeat()["abort_id"] == pushed["abort_id"]
        assert not dark.heartbeat(ack_abort_id=pushed["abort_id"]).get("abort")

        publish(5, 6)
        sharp = Target.objects.get()
        assert (sharp.pk, sharp.position_error_deg) == (rough.pk, 0.02)
        assert {"ra_deg": sharp.ra_deg, "dec_deg": sharp.dec_deg} == sky
        first = stack.get("/api/v1/targets", key=dark.key).json()["targets"][0]
        assert (first["target_id"], first["urgent"]) == (str(rough.pk), True)
        assert not dark.heartbeat().get("abort")
        assert not sunlit.heartbeat().get("abort")
        assert_silent(dark_socket)
        assert_silent(sunlit_socket)
    assert [str(abort.site_id) for abort in Abort.objects.all()] == [dark.id]

    measurement = {
        "target_id": pushed["priority_target_id"],
        "obs_start": (timezone.now() - timedelta(seconds=61)).isoformat(),
        "exposure_sec": 60,
        "magnitude": 15.42,
        "mag_error": 0.05,
        "filter_used": "R",
    }
    assert stack.post("/api/v1/observations", key=dark.key, json=measurement).status_code == 201
    (point,) = eventually(lambda: stack.get(f"/api/v1/lightcurve/{rough.pk}").json()["data"])
    assert (point["magnitude"], point["filter_used"], point["site_id"]) == (15.42, "R", dark.id)
    # Opposite the Sun, light reaches the Earth about 8 minutes before the barycentre.
    delay_s = (point["bjd_tdb"] - 2440587.5) * 86400 - timezone.now().timestamp()
    assert 400 < delay_s < 600


def test_one_bursts_notices_posted_at_once_make_one_target(start_stack):
    stack = start_stack(env={"OPENASTRO_WEB_PROCESSES": 2}, only="web")
    burst = {"source": "gcn", "alert_type": "grb", "trigger_time": timezone.now().isoformat()}
    bodies = [
        burst
        | {
            "external_id": f"mission {i % 3}",
            "ra_deg": 100 + error / 2,
            "dec_deg": 5,
            "position_error_deg": error,
        }
        for i, error in enumerate([18, 7.5, 6.5, 3.5, 3.3, 1.7, 0.054, 2.4, 0.026])
    ]

    def post(body):
        return stack.post("/api/v1/alerts", key=stack.ingest_secret, json=body).json()["outcome"]

    with ThreadPoolExecutor(len(bodies)) as pool:
        assert list(pool.map(post, bodies)).count("created") == 1
    assert list(Target.objects.values_list("ra_deg", "position_error_deg")) == [(100.013, 0.026)]
