"""From each feed, through the real processes, to the lists of the right sites."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from alerts_app.tasks.sources import poll_source
from openastro.sky.shadow import ground_track
from tests.factories import SITE, midnight_sky, place_under
from tests.support.events import exoclock_record, gw_notice, linea_row, occultation, planet
from tests.support.kafka import Broker
from tests.support.stack import eventually

UNLIMITED = {"OPENASTRO_RATE_LIMITS": "off"}


class Volunteer:
    def __init__(self, stack, **fields):
        reply = stack.post("/api/v1/sites/register", json=SITE | fields)
        assert reply.status_code == 201, reply.text
        self.stack, self.id, self.key = stack, reply.json()["site_id"], reply.json()["api_key"]

    def listed(self):
        return self.stack.get("/api/v1/targets", key=self.key).json()["targets"]

    def heartbeat(self):
        return self.stack.put(f"/api/v1/sites/{self.id}/heartbeat", key=self.key, json={}).json()

    def post(self, path, body):
        return self.stack.post(f"/api/v1/{path}", key=self.key, json=body)

    def why_not(self, entry):
        return self.stack.get(f"/api/v1/targets/{entry['target_id']}/plan", key=self.key).text


def midnight(when):
    return place_under(**midnight_sky(when), when=when)


def noon(when):
    place = midnight(when)
    return place | {"longitude": place["longitude"] % 360 - 180}


def test_an_occultation_reaches_the_sites_on_its_path(start_stack, httpserver):
    soon = timezone.now() + timedelta(minutes=30)
    page = {"next": None, "results": [linea_row(soon)]}
    httpserver.expect_request("/occultations/").respond_with_json(page)
    linea = {"OPENASTRO_LINEA_URL": httpserver.url_for("/occultations")}
    stack = start_stack(env=UNLIMITED | linea, only="web,feeds,default")

    def volunteer(offset_km, has_gps=True):
        [lat_deg], [lon_deg] = ground_track(occultation(soon).shadow, 0.0, offset_km)
        return Volunteer(stack, latitude=lat_deg, longitude=lon_deg, has_gps=has_gps)

    inside, outside, untimed = volunteer(20), volunteer(120), volunteer(0, has_gps=False)

    poll_source.delay("linea")

    [entry] = eventually(inside.listed)
    assert (entry["type"], entry["urgent"]) == ("occultation_star", True)
    assert entry["occultation"]["offset_km"] == pytest.approx(20, abs=0.1)
    assert outside.listed() == untimed.listed() == []
    assert "shadow's path" in outside.why_not(entry)

    [late] = eventually(volunteer(-30).listed)
    assert (late["target_id"], late["occultation"]["role"]) == (entry["target_id"], "primary")
    chords = f"targets/{entry['target_id']}/chords"
    assert inside.post(chords, {"result": "not_observed"}).status_code == 201


def test_a_transit_reaches_the_sites_that_can_see_and_detect_it(start_stack, httpserver):
    mid_time = timezone.now() + timedelta(hours=2)
    feed = {"TEST-1b": exoclock_record(planet(mid_time))}
    httpserver.expect_request("/planets_json").respond_with_json(feed)
    exoclock = {"OPENASTRO_EXOCLOCK_URL": httpserver.url_for("/planets_json")}
    stack = start_stack(env=UNLIMITED | exoclock, only="web,feeds")
    able = Volunteer(stack, **midnight(mid_time))
    small = Volunteer(stack, **midnight(mid_time), aperture_mm=80)
    in_daylight = Volunteer(stack, **noon(mid_time))

    poll_source.delay("exoclock")

    [entry] = eventually(able.listed)
    assert (entry["name"], entry["transit"]["coverage"]) == ("TEST-1b", 1)
    assert small.listed() == in_daylight.listed() == []
    assert "aperture of 150 mm" in small.why_not(entry)


def test_a_merger_is_tiled_among_dark_sites_until_it_is_retracted(start_stack):
    broker, now = Broker(), timezone.now()
    merged = now - timedelta(minutes=2)
    mock = gw_notice(merged, name="MS990101b")
    broker.publish("igwn.gwalert", json.dumps(mock))
    gcn = {"OPENASTRO_GCN_SERVERS": broker.address}
    stack = start_stack(env=UNLIMITED | gcn, only="web,alerts,consumers")
    wide = Volunteer(stack, **midnight(now), focal_length_mm=500, filters=["r", "i"])
    narrow, in_daylight = Volunteer(stack, **midnight(now)), Volunteer(stack, **noon(now))
    for volunteer in (wide, narrow, in_daylight):
        volunteer.heartbeat()

    broker.publish("igwn.gwalert", json.dumps(gw_notice(merged)))

    called = eventually(lambda: wide.heartbeat().get("target"))
    [first], [second] = wide.listed(), narrow.listed()
    assert (first["name"], first["tile"]["filters"]) == ("S990101a", ["r", "i"])
    assert called["pointing_id"] == first["pointing_id"] != second["pointing_id"]
    assert first["tile"]["width_deg"] > 2 * second["tile"]["width_deg"]
    assert (in_daylight.listed(), in_daylight.heartbeat()["abort"]) == ([], False)

    limit = {key: second[key] for key in ("target_id", "pointing_id")} | {"is_limit": True}
    exposure = {"obs_start": merged.isoformat(), "exposure_sec": 60, "filter_used": "R"}
    assert narrow.post("observations", limit | exposure | {"magnitude": 18}).status_code == 201
    assert narrow.listed()[0]["pointing_id"] != second["pointing_id"]

    broker.publish("igwn.gwalert", json.dumps(gw_notice(merged, "RETRACTION", after_s=90)))
    eventually(lambda: wide.listed() == [] and not wide.heartbeat()["abort"])
    assert stack.get("/api/v1/campaigns").json()["data"] == []
