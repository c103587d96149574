"""The replies here are made up in the services' shapes; recorded ones are read at the end."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone
from hypothesis import given
from hypothesis import strategies as st
from werkzeug import Response

from openastro.core.http import BadReplyError
from openastro.core.models.messages import OperatorNotice
from sites_app.models.weather import Forecast, WeatherCall, WeatherRecord, WeatherSummary
from sites_app.tasks import close_weather_day, fetch_forecasts
from sites_app.weather import calls, demand, history
from sites_app.weather.outlook import forecast_cloud_pct
from sites_app.weather.reading import Reading
from sites_app.weather.refresh import refresh_forecasts
from sites_app.weather.series import Series
from sites_app.weather.services import open_meteo, openweathermap, seven_timer
from tests.factories import NIGHT, make_site, make_target, site_client

HOURS = [int(NIGHT.timestamp()) + 3600 * hour for hour in range(12)]


@pytest.fixture
def services(night, httpserver, settings, monkeypatch):
    """Loopback services. Open-Meteo forecasts `clouds`, or else the latitude, as cloud cover."""
    monkeypatch.setattr(open_meteo, "SERVICE", replace(open_meteo.SERVICE, attempts=1))
    settings.OPENASTRO_OPEN_METEO_URL = httpserver.url_for("/meteo")
    settings.OPENASTRO_7TIMER_URL = httpserver.url_for("/seeing")
    settings.OPENASTRO_OPENWEATHERMAP_URL = httpserver.url_for("/owm")
    httpserver.clouds, httpserver.is_down = None, False

    def meteo(request):
        places = [
            {"hourly": {"time": HOURS, "cloud_cover": httpserver.clouds or [float(latitude)] * 12}}
            for latitude in request.args["latitude"].split(",")
        ]
        body = json.dumps(places if len(places) > 1 else places[0])
        return Response(body, 503 if httpserver.is_down else 200)

    httpserver.expect_request("/meteo").respond_with_handler(meteo)
    seeing = {"init": "2026031918", "dataseries": [{"timepoint": 6, "seeing": 6}]}
    httpserver.expect_request("/seeing").respond_with_json(seeing)
    hours = [{"dt": hour, "clouds": 9} for hour in HOURS]
    httpserver.expect_request("/owm").respond_with_json({"current": hours[0], "hourly": hours})
    httpserver.asked = lambda path: [
        request for request, _ in httpserver.log if request.path == path
    ]
    return httpserver


class Observer:
    def __init__(self, **fields):
        self.site = make_site(**fields)
        self.client = site_client(self.site)

    def poll(self, **query):
        return self.client.get("/api/v1/targets", query).json()

    def scores(self):
        return {entry["name"]: entry["score"] for entry in self.poll()["targets"]}

    def report(self, **body):
        assert self.client.put(f"/api/v1/sites/{self.site.pk}/heartbeat", body).status_code == 200


@pytest.mark.parametrize(
    ("reading", "usability"),
    [
        ({}, 1),
        ({"cloud_cover_pct": 25}, 0.5),
        ({"cloud_cover_pct": 25, "wind_ms": 10, "humidity_pct": 80}, 0.125),
        ({"cloud_cover_pct": 71}, 0),
        ({"wind_ms": 15.1}, 0),
        ({"visibility_m": 4000}, 0),
        ({"cloud_cover_pct": 10, "precipitation_mm": 1}, 0),
        ({"cloud_cover_pct": 0, "sky_condition": "rain"}, 0),
    ],
)
def test_usability(reading, usability):
    assert Reading(**reading).usability == pytest.approx(usability)


def test_unknown_is_neutral_rain_leaves_a_tenth_and_a_stale_report_is_unknown(night):
    observer, _ = Observer(), make_target()
    assert observer.poll()["weather"]["source"] == "unknown"
    assert observer.scores() == {"Test star": 87.5}
    observer.report(sky_condition="rain", weather_source="boltwood")
    night.shift(90)
    weather = observer.poll()["weather"]
    assert (weather["source"], weather["age_seconds"], weather["is_usable"]) == (
        "boltwood",
        90,
        False,
    )
    assert observer.scores() == {"Test star": 8.75}
    night.shift(timedelta(minutes=10))
    assert observer.scores() == {"Test star": 87.5}


def test_polls_call_nobody_and_one_background_call_serves_the_sites_in_their_night(services):
    north, south = Observer(latitude=36.04), Observer(latitude=16)
    neighbour, in_daylight = Observer(latitude=36.01), Observer(longitude=150)
    for observer in (north, south, neighbour, in_daylight):
        observer.poll()
    assert not services.log
    fetch_forecasts()
    (request,) = services.asked("/meteo")
    assert sorted(request.args["latitude"].split(",")) == ["16.0", "36.0"]
    weather = north.poll()["weather"]
    assert (weather["source"], weather["usability"], weather["seeing_arcsec"]) == (
        "open_meteo",
        0.4,
        1.75,
    )
    assert south.poll()["weather"]["usability"] == 0.6
    assert (Forecast.objects.count(), WeatherRecord.objects.count()) == (3, 3)
    assert demand.take_wanted() == []


def test_a_site_that_sees_its_sky_overrules_the_forecast_and_a_hygrometer_does_not(services):
    observer = Observer(latitude=64)
    refresh_forecasts([observer.site.pk], NIGHT)
    observer.report(humidity_pct=70)
    assert observer.poll()["weather"]["usability"] == pytest.approx(0.2 * 0.75)
    observer.report(sky_condition="clear")
    assert observer.poll()["weather"]["usability"] == 1


def test_coming_cloud_halves_long_runs_only(services):
    observer = Observer()
    make_target(name="short")
    make_target(name="long", requires_high_cadence=True)
    services.clouds = [0, 0, *[90] * 10]
    refresh_forecasts([observer.site.pk], NIGHT)
    assert observer.scores() == {"short": 87.5, "long": 43.75}
    assert observer.poll(at=NIGHT + timedelta(hours=3))["weather"]["usability"] == 0.1


def test_a_forecast_is_renewed_after_half_an_hour_and_unknown_after_six(services, night):
    observer = Observer()
    site_ids = [observer.site.pk]
    counts = [refresh_forecasts(site_ids, NIGHT + timedelta(minutes=m)) for m in (0, 29, 31)]
    assert (counts, len(services.asked("/seeing"))) == ([1, 0, 1], 1)
    assert forecast_cloud_pct(site_ids, NIGHT + timedelta(hours=8)) == {site_ids[0]: 40.4}
    night.shift(timedelta(hours=7))
    assert observer.poll()["weather"]["source"] == "unknown"
    assert forecast_cloud_pct(site_ids, NIGHT + timedelta(hours=8)) == {}


def test_openweathermap_fills_in_up_to_a_cap_that_outlasts_redis(services, settings, redis_client):
    settings.OPENASTRO_OPENWEATHERMAP_KEY = "key-of-this-test"
    settings.OPENASTRO_OPENWEATHERMAP_DAILY_CAP = 2
    services.is_down = True
    site_ids = [make_site(latitude=latitude).pk for latitude in (10, 20, 30)]
    assert refresh_forecasts(site_ids, NIGHT) == 2
    redis_client.flushall()
    assert refresh_forecasts(site_ids, NIGHT + timedelta(hours=23)) == 0
    assert len(services.asked("/owm")) == 2
    assert set(Forecast.objects.values_list("source", flat=True)) == {"owm"}
    counts = calls.counts_since(NIGHT)
    assert (counts["owm_success"], counts["open_meteo_fail"]) == (2, 2)
    assert OperatorNotice.objects.filter(key__startswith="weather-cap").exists()


def test_a_failed_service_rests_and_the_operators_get_one_digest(services, night):
    services.is_down = True
    site_ids = [make_site().pk]
    assert [refresh_forecasts(site_ids, NIGHT + timedelta(minutes=m)) for m in (0, 1)] == [0, 0]
    assert len(services.asked("/meteo")) == 1
    close_weather_day()
    close_weather_day()
    assert "1 × open_meteo" in OperatorNotice.objects.get().body


def test_offline_nothing_is_asked_for(night):
    Observer().poll()
    assert demand.take_wanted() == []


def test_reports_enter_the_history_each_half_hour_and_when_the_site_closes(night):
    observer = Observer()
    for minutes, condition in ((0, "clear"), (5, "clear"), (5, "rain"), (29, "rain"), (2, "rain")):
        night.shift(timedelta(minutes=minutes))
        observer.report(sky_condition=condition)
    records = WeatherRecord.objects.order_by("recorded_at")
    assert [record.sky_condition for record in records] == ["clear", "rain", "rain"]


def test_whole_days_older_than_thirty_become_summaries(night):
    site = make_site()
    for days, cloud in ((31.5, 10), (31.25, 30), (30, 99)):
        history.record(site.pk, Reading(cloud_cover_pct=cloud), NIGHT - timedelta(days=days))
    WeatherCall.objects.create(service="owm", called_at=NIGHT - timedelta(days=32))
    night.shift(timedelta(hours=12))
    for _ in range(2):
        history.summarise_old_days(timezone.now())
    day = WeatherSummary.objects.get(quantity="cloud_pct")
    assert (day.records, day.minimum, day.mean, day.maximum) == (2, 10, 20, 30)
    assert (WeatherRecord.objects.get().cloud_pct, WeatherCall.objects.count()) == (99, 0)


@pytest.mark.parametrize(
    "reply", [[], "text", {"error": True}, {"hourly": {"time": [1], "cloud_cover": []}}, [{}, {}]]
)
def test_a_reply_of_another_shape_is_a_failure(reply):
    for parse in (
        lambda reply: open_meteo.parse(reply, 1),
        openweathermap.parse,
        seven_timer.parse,
    ):
        with pytest.raises(BadReplyError):
            parse(reply)


ODD_VALUES = st.one_of(
    st.none(), st.floats(), st.integers(), st.text(max_size=5), st.sampled_from([10**400, [], {}])
)


@given(time=ODD_VALUES | st.just(HOURS[0]), value=ODD_VALUES)
def test_any_values_give_a_forecast_that_can_be_stored_or_a_failure(time, value):
    item = {"dt": time, "clouds": value, "wind_speed": value, "rain": value}
    seeing = {"init": "2026031918", "dataseries": [{"timepoint": time, "seeing": value}]}
    for parse in (
        lambda: open_meteo.parse({"hourly": {"time": [time], "cloud_cover": [value]}}, 1)[0],
        lambda: openweathermap.parse({"current": item, "hourly": []}),
        lambda: seven_timer.parse(seeing),
    ):
        with suppress(BadReplyError):
            steps = parse()
            stored = Series.of("any", 0, steps, steps).stored
            assert json.loads(json.dumps(stored, allow_nan=False)) == stored


@pytest.mark.samples
def test_recorded_replies(samples):
    def read(name):
        return json.loads((samples / "weather" / name).read_text())

    (hours,) = open_meteo.parse(read("openmeteo_cloud_layers.json"), 1)
    start_s, hour = hours[22]
    assert (len(hours), start_s) == (168, datetime(2026, 7, 31, 20, tzinfo=UTC).timestamp())
    assert (hour.cloud_cover_pct, hour.wind_ms, hour.humidity_pct) == (100, 1.19, 70)
    assert hour.visibility_m == 37360

    seeing = seven_timer.parse(read("7timer_astro.json"))
    series = Series.of("open_meteo", 0, hours, seeing)
    first_s = datetime(2026, 7, 31, 15, tzinfo=UTC).timestamp()
    assert series.at(first_s).seeing_arcsec < 0.5
    assert 1 < series.at(first_s + 3 * 3600).seeing_arcsec < 1.25

    series = Series.of("owm", 0, openweathermap.parse(read("owm_onecall3_new_york.json")), [])
    now = series.at(1770414297)
    assert (now.cloud_cover_pct, now.humidity_pct, now.wind_ms) == (75, 54, 3.09)
    assert series.at(1770414297 + 7200).cloud_cover_pct == 80
    assert series.at(1770414297 + 10_800).visibility_m is None
