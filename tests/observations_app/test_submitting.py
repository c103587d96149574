import threading
from datetime import timedelta
from uuid import uuid4

import pytest
from astropy import units
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time
from django.db import connection
from django.test.utils import CaptureQueriesContext
from rest_framework.test import APIClient

from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.signals import observation_stored
from targets_app.models.search import Pointing
from tests.factories import (
    NIGHT,
    admin_api_client,
    ingest_client,
    make_site,
    make_target,
    site_client,
)

URL = "/api/v1/observations"


def body(target, **fields):
    usual = {"obs_start": NIGHT, "exposure_sec": 60, "filter_used": "V", "magnitude": 12.3}
    return {"target_id": target.pk, "obs_id": uuid4(), "mag_error": 0.02} | usual | fields


def test_a_measurement_is_stored_and_read_back_from_the_light_curve(api, site, target):
    reply = api.post(URL, body(target))

    assert reply.status_code == 201
    stored = reply.json()
    assert (stored["obs_mid"], stored["obs_end"]) == (
        "2026-03-20T00:00:30Z",
        "2026-03-20T00:01:00Z",
    )
    assert (stored["quality_flags"], stored["quality_score"]) == ([], 0)
    [point] = APIClient().get(f"/api/v1/lightcurve/{target.pk}").json()["data"]
    assert (point["magnitude"], point["mag_error"], point["filter_used"]) == (12.3, 0.02, "V")
    assert (point["bjd_tdb"], point["site_id"]) == (stored["bjd_tdb"], str(site.pk))
    site.refresh_from_db()
    assert site.last_obs_at == target.coverage.last_obs_at == NIGHT + timedelta(seconds=30)
    assert (target.coverage.observation_count, target.coverage.exposure_sec) == (1, 60)


def test_derived_values_agree_with_astropy(api, site, target):
    stored = api.post(URL, body(target, airmass=9, bjd_tdb=1)).json()

    place = EarthLocation(lat=site.latitude, lon=site.longitude)
    when = Time(NIGHT + timedelta(seconds=30), location=place)
    star = SkyCoord(target.ra_deg, target.dec_deg, unit="deg")
    local = AltAz(obstime=when, location=place)
    seen, moon = star.transform_to(local), get_body("moon", when, place).transform_to(local)
    bjd = (when.tdb + when.light_travel_time(star)).jd
    assert stored["bjd_tdb"] == pytest.approx(bjd, abs=(1 * units.ms).to_value("d"))
    assert stored["altitude_deg"] == pytest.approx(seen.alt.deg, abs=0.02)
    assert stored["azimuth_deg"] == pytest.approx(seen.az.deg, abs=0.05)
    assert stored["airmass"] == pytest.approx(seen.secz.value, abs=0.005)
    assert stored["moon_sep_deg"] == pytest.approx(seen.separation(moon).deg, abs=0.05)


def test_the_public_times_do_not_locate_a_home(api, target):
    neighbour = site_client(make_site(latitude=40.6, longitude=-3.3))

    times = {client.post(URL, body(target)).json()["bjd_tdb"] for client in (api, neighbour)}

    assert len(times) == 1


def test_a_repeat_is_harmless_and_a_change_is_a_conflict(api, target, clock):
    sent = body(target, sent_at=NIGHT + timedelta(seconds=70))
    assert api.post(URL, sent).status_code == 201
    clock.shift(3600)
    respelled = {"obs_start": "2026-03-20T01:00:00+01:00", "is_limit": False, "snr": None}

    again = api.post(URL, sent | respelled | {"sent_at": NIGHT + timedelta(hours=1)})

    assert (again.status_code, again.json()["quality_flags"]) == (200, [])
    assert api.post(URL, sent | {"magnitude": 12.4}).status_code == 409
    stolen = site_client(make_site()).post(URL, sent)
    assert (stolen.status_code, set(stolen.json())) == (409, {"error"})
    assert Observation.objects.get().magnitude == 12.3
    assert target.coverage.observation_count == LightCurvePoint.objects.count() == 1


def test_simultaneous_repeats_store_one(transactional_db):
    site, target = make_site(), make_target()
    clients, sent, statuses = [site_client(site) for _ in range(2)] * 2, body(target), []

    def send(client):
        statuses.append(client.post(URL, sent).status_code)
        connection.close()

    threads = [threading.Thread(target=send, args=[client]) for client in clients]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

    assert sorted(statuses) == [200, 200, 200, 201]
    assert target.coverage.observation_count == 1


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"magnitude": 25.01}, "magnitude"),
        ({"magnitude": -5.01}, "magnitude"),
        ({"magnitude": "NaN"}, "magnitude"),
        ({"magnitude": True}, "magnitude"),
        ({"mag_error": -0.1}, "mag_error"),
        ({"exposure_sec": 7200.1}, "exposure_sec"),
        ({"exposure_sec": 0}, "exposure_sec"),
        ({"exposure_sec": None}, "exposure_sec"),
        ({"ra_measured_deg": 361, "dec_measured_deg": 0}, "ra_measured_deg"),
        ({"ra_measured_deg": 10}, "dec_measured_deg"),
        ({"is_limit": True, "magnitude": None}, "magnitude"),
        ({"obs_end": NIGHT - timedelta(seconds=1)}, "obs_end"),
        ({"obs_mid": NIGHT - timedelta(seconds=1)}, "obs_mid"),
        ({"obs_start": "2026-03-20"}, "obs_start"),
        ({"obs_start": "2150-03-20T00:00:00Z"}, "obs_start"),
        ({"target_id": str(uuid4())}, "target_id"),
        ({"pointing_id": str(uuid4())}, "pointing_id"),
        ({"site_id": str(uuid4())}, "site_id"),
        ({"filter_used": "V\0"}, "filter_used"),
        ({"comparison_stars": [{"ra": "x"}]}, "comparison_stars.0.ra"),
        ({"quality_flags": ["=1+1"]}, "quality_flags.0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_field_and_stores_nothing(api, target, change, field):
    reply = api.post(URL, body(target, **change))

    assert reply.status_code == 400
    assert list(reply.json()["error"]["fields"]) == [field]
    assert not Observation.objects.exists()


def test_values_at_the_limits_are_taken(api, target):
    for change in ({"magnitude": 25}, {"magnitude": -5}, {"exposure_sec": 7200}):
        assert api.post(URL, body(target, **change)).status_code == 201


def test_a_limit_is_a_point_and_a_bare_observation_is_not_even_coverage(api, target):
    api.post(URL, body(target, magnitude=19.5, mag_error=None, is_limit=True))
    api.post(URL, body(target, magnitude=None, mag_error=None, incomplete=True))

    point = LightCurvePoint.objects.get()
    assert (point.magnitude, point.mag_error, point.is_limit) == (19.5, None, True)
    assert target.coverage.observation_count == 1


SUSPECT = ["TIMESTAMP_SUSPECT"]
SENT = NIGHT + timedelta(seconds=70)
HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    ("change", "flags", "score"),
    [
        pytest.param({"obs_start": NIGHT - HOUR}, SUSPECT, 1, id="late"),
        pytest.param({"obs_start": NIGHT - HOUR, "sent_at": SENT}, [], 0, id="buffered"),
        pytest.param({"sent_at": SENT + timedelta(seconds=150)}, SUSPECT, 1, id="fast clock"),
        pytest.param({"sent_at": SENT - timedelta(seconds=150)}, SUSPECT, 1, id="slow clock"),
        pytest.param({"obs_start": NIGHT + HOUR, "sent_at": SENT}, SUSPECT, 2, id="future"),
        pytest.param(
            {"obs_start": NIGHT - 12 * HOUR, "sent_at": SENT},
            [*SUSPECT, "BELOW_HORIZON"],
            1,
            id="noon",
        ),
        pytest.param({"ra_measured_deg": 185, "dec_measured_deg": 20.016}, [], 0, id="58 arcsec"),
        pytest.param(
            {"ra_measured_deg": 185, "dec_measured_deg": 20.017}, ["WRONG_FIELD"], 2, id="61 arcsec"
        ),
        pytest.param({"quality_flags": ["cloudy"]}, ["CLOUDY"], 1, id="the site's own flag"),
        pytest.param({"quality_score": 2}, [], 2, id="the site's own score"),
    ],
)
def test_flags(api, target, change, flags, score):
    stored = api.post(URL, body(target, **change)).json()

    assert (stored["quality_flags"], stored["quality_score"]) == (flags, score)
    assert LightCurvePoint.objects.count() == (score < 2)
    assert target.coverage.observation_count == (
        score < 2 and not Observation.objects.get().shortcoming
    )


def test_a_wrong_clock_is_bad_where_the_time_is_the_measurement(api):
    star = make_target(requires_gps_timing=True)

    assert api.post(URL, body(star, sent_at=SENT + HOUR)).json()["quality_score"] == 2


def test_the_position_check_allows_for_the_wrap_and_for_a_rough_position(api):
    polar = make_target(ra_deg=359.99, dec_deg=85)
    burst = make_target(position_error_deg=0.05)

    for target, ra, dec in ((polar, 0.1, 85), (burst, 185, 20.1)):
        sent = body(target, ra_measured_deg=ra, dec_measured_deg=dec)
        assert api.post(URL, sent).json()["quality_flags"] == []


def test_a_tile_is_judged_by_its_pointing_and_announced(
    api, target, django_capture_on_commit_callbacks
):
    tile = Pointing.objects.create(target=target, ra_deg=190, dec_deg=25, width_deg=1, height_deg=1)
    heard = []

    def hear(observation, **_):
        heard.append(observation.pointing_id)

    observation_stored.connect(hear)
    sent = body(target, pointing_id=tile.pk, ra_measured_deg=190.2, dec_measured_deg=25)
    with django_capture_on_commit_callbacks(execute=True):
        assert api.post(URL, sent).json()["quality_flags"] == []
    observation_stored.disconnect(hear)

    assert heard == [tile.pk]
    assert not LightCurvePoint.objects.exists()
    assert api.post(URL, body(make_target(), pointing_id=tile.pk)).status_code == 400


def test_a_merged_targets_id_still_takes_observations(api, target):
    old = make_target(merged_into=target)

    assert api.post(URL, body(old)).json()["target_id"] == str(target.pk)
    assert len(api.get(f"/api/v1/lightcurve/{old.pk}").json()["data"]) == 1


def test_a_batch_has_a_result_for_each(api, target):
    first = body(target)
    items = [first, body(target, magnitude=99), first, first | {"snr": 5}, None, body(target)]

    results = api.post(f"{URL}/batch", items).json()["results"]

    assert [result["status"] for result in results] == [201, 400, 200, 409, 400, 201]
    assert "magnitude" in results[1]["error"]["fields"]
    assert target.coverage.observation_count == 2


def test_a_batchs_queries_do_not_grow_with_it(api, target, django_assert_max_num_queries):
    with django_assert_max_num_queries(20):
        api.post(f"{URL}/batch", [body(target) for _ in range(100)])

    assert LightCurvePoint.objects.count() == 100


def test_a_batch_is_a_list_of_limited_length(api, target):
    assert api.post(f"{URL}/batch", body(target)).status_code == 400
    assert api.post(f"{URL}/batch", [{}] * 1001).status_code == 400


def test_a_batch_counts_once_against_the_rate_limit(api, target, settings):
    settings.OPENASTRO_RATES = settings.OPENASTRO_RATES | {"observations": (2, 3600)}

    assert api.post(f"{URL}/batch", [body(target) for _ in range(5)]).status_code == 200
    assert api.post(URL, body(target)).status_code == 201
    assert api.post(URL, body(target)).status_code == 429


def test_only_a_site_submits(target):
    for url, sent in ((URL, body(target)), (f"{URL}/batch", [body(target)])):
        assert APIClient().post(url, sent).status_code == 401
        assert ingest_client().post(url, sent).status_code == 403
        assert admin_api_client().post(url, sent).status_code == 403


@pytest.mark.parametrize(("late", "score"), [(timedelta(minutes=4), 1), (timedelta(days=900), 2)])
def test_an_end_that_does_not_fit_the_exposure_is_suspect(api, target, late, score):
    sent = body(target, obs_end=NIGHT + late, sent_at=NIGHT + timedelta(seconds=70))

    stored = api.post(URL, sent).json()

    assert (stored["quality_flags"], stored["quality_score"]) == (["TIMESTAMP_SUSPECT"], score)
    assert target.coverage.observation_count == (score < 2)


def test_a_refused_item_of_a_batch_is_named_by_its_id(api, target):
    sent = body(target, quality_flags=["A" + "ß" * 31])

    results = api.post(f"{URL}/batch", [sent, None, "text", {"obs_id": 1}]).json()["results"]

    assert [result["status"] for result in results] == [400] * 4
    assert [result["obs_id"] for result in results] == [str(sent["obs_id"]), None, None, None]


def test_the_reply_asks_for_no_frame_and_a_batch_costs_no_more_queries(api, target):
    sent = {"target_id": target.pk, "obs_start": NIGHT, "exposure_sec": 60, "magnitude": 12}
    api.post("/api/v1/observations", sent)

    with CaptureQueriesContext(connection) as one:
        assert api.post("/api/v1/observations", sent).json()["frame"] is None
    with CaptureQueriesContext(connection) as many:
        api.post("/api/v1/observations/batch", [sent] * 20)

    assert len(one) == len(many)
    assert Observation.objects.count() == 22
