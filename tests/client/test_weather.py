import json
import time
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from openastro_client import DeviceError
from openastro_client.config import SafetyConfig
from openastro_client.weather.sensors import Solo, WeatherFile, parse_weather
from openastro_client.weather.watch import WeatherWatch
from tests.support.client import boltwood_line

LINE = "2026-01-05 22:10:30.50 C K -31.5 8.0 12.0 18.0 55 0.5 3 0 0 00004 046027.92396 1 1 1 1 0 0"
SOLO = "dataGMTTime=2026/01/05 21:10:30\nclouds=-20.5\nwind=18\nhum=55\ndewp=0.5\nsafe=1\n"


@pytest.fixture(autouse=True)
def _berlin(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def parse(text, encoding="utf-8"):
    return parse_weather(text.encode(encoding), "the file")


def changed(**fields):
    words = LINE.split()
    for place, word in fields.items():
        words[int(place.removeprefix("f")) - 1] = word
    return " ".join(words)


def test_a_boltwood_line_is_local_time_less_the_age_of_its_data():
    reading = parse(LINE)
    assert reading.measured_at == datetime(2026, 1, 5, 21, 10, 26, 500000, UTC)
    assert (reading.alarm, reading.sky_condition) == (None, "clear")
    assert (reading.wind_ms, reading.humidity_pct, reading.dew_point_c) == (5, 55, 0.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_decimal_commas_and_windows_encodings_change_nothing(encoding):
    assert parse(LINE.replace(".", ",") + "\r\n\r\n", encoding) == parse(LINE)


def test_a_localised_date_gives_way_to_the_day_count():
    moment = parse(changed(f1="05.01.2026")).measured_at
    assert abs(moment - parse(LINE).measured_at) < timedelta(seconds=1)


def test_the_case_of_the_wind_unit_matters_and_fahrenheit_is_converted():
    assert parse(changed(f4="M")).wind_ms == pytest.approx(8.047, abs=0.001)
    assert parse(changed(f4="m")).wind_ms == 18
    assert parse(changed(f3="F", f10="50.0")).dew_point_c == 10


def test_state_codes_are_not_measurements():
    reading = parse(changed(f8="-2.0", f9="-1", f10="100.0"))
    assert (reading.wind_ms, reading.humidity_pct, reading.dew_point_c) == (None, None, None)


@pytest.mark.parametrize(
    "fields",
    [
        {"f12": "1"},
        {"f13": "2"},
        {"f5": "-998.0"},
        {"f16": "3"},
        {"f17": "3"},
        {"f18": "2"},
        {"f19": "3"},
        {"f20": "1"},
        {"f21": "1"},
        {"f16": "0", "f18": "0"},
    ],
)
def test_each_boltwood_danger_raises_an_alarm(fields):
    assert parse(changed(**fields)).alarm


def test_a_solo_is_read_over_http_and_its_sky_temperature_is_no_percentage(web):
    web.expect_request("/cgi-bin/cgiLastData").respond_with_data(SOLO)
    reading = Solo(f"http://127.0.0.1:{web.port}").read()
    assert reading.measured_at == datetime(2026, 1, 5, 21, 10, 30, tzinfo=UTC)
    assert (reading.alarm, reading.wind_ms, reading.cloud_cover_pct) == (None, 5, None)
    assert parse(SOLO.replace("safe=1", "safe=0")).alarm
    assert not parse(SOLO.replace("safe=1", "safe=1.0")).alarm


def test_cloudwatcher_json_takes_its_cloud_class_from_the_line_inside():
    values = {"dateLocalTime": "2026/01/05 22:10:30", "safe": 1, "slddata": changed(f16="2")}
    assert parse(json.dumps(values)).sky_condition == "thin_cloud"
    wet = parse(json.dumps(values | {"rainSafe": "Unsafe"}))
    assert (wet.alarm, wet.sky_condition) == ("rain", "rain")


@given(st.integers(0, len(LINE) - 5) | st.binary(max_size=40))
def test_a_cut_or_garbled_file_is_an_error_and_never_a_safe_reading(damage):
    with pytest.raises(DeviceError, match="the file is unreadable"):
        parse_weather(LINE[:damage].encode() if isinstance(damage, int) else damage, "the file")


def test_missing_stale_and_future_data_are_dangers_but_a_rewrite_is_not(tmp_path):
    path, now = tmp_path / "sky.txt", datetime.now(UTC)
    watch = WeatherWatch([WeatherFile(path)], SafetyConfig())

    def danger_with(text):
        path.write_text(text)
        watch.refresh()
        return watch.danger(now)

    watch.refresh()
    assert "No such file" in watch.danger(now)
    assert "stale" in danger_with(boltwood_line(now - timedelta(minutes=5)))
    assert watch.report() == {"weather_ok": False}
    assert "stale" in danger_with(boltwood_line(now + timedelta(minutes=5)))
    assert danger_with(boltwood_line(now, rain=2) * 2000 + boltwood_line(now)) is None
    assert danger_with("") is None
    assert watch.report() == {
        "weather_ok": True,
        "weather_source": "boltwood",
        "sky_condition": "clear",
        "humidity_pct": 55,
        "wind_ms": 5,
        "dew_point_c": 0.5,
    }
    assert "unreadable" in watch.danger(now + timedelta(minutes=5))


def test_the_owners_own_limits_apply(tmp_path):
    now = datetime.now(UTC)
    (tmp_path / "sky.txt").write_text(boltwood_line(now))
    watch = WeatherWatch([WeatherFile(tmp_path / "sky.txt")], SafetyConfig(max_wind_ms=4))
    watch.refresh()
    assert watch.danger(now).endswith("reports wind of 5 m/s")


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "wind_ms", "humidity_pct", "sky_quality"),
    [
        ("boltwood_20_fields.txt", 3.39, 18, None),
        ("cloudwatcher_aag_json.dat", 1.75, 60.767, 9.72),
        ("cloudwatcher_solo_lastdata.txt", 1.67, 62, 18.74),
    ],
)
def test_real_sensor_files(samples, name, wind_ms, humidity_pct, sky_quality):
    reading = WeatherFile(samples / "weather" / name).read()
    assert (reading.alarm, reading.sky_condition) == (None, "clear")
    assert reading.wind_ms == pytest.approx(wind_ms, abs=0.005)
    assert (reading.humidity_pct, reading.sky_quality) == (humidity_pct, sky_quality)


@pytest.mark.samples
def test_a_real_boltwood_log(samples):
    lines = (samples / "weather" / "boltwood_log_mph.txt").read_text().splitlines()
    assert parse(lines[0]).wind_ms == pytest.approx(4.38, abs=0.005)
    assert "roof" in parse(lines[8]).alarm


@pytest.mark.parametrize(("written", "read"), [("102", 100), ("-1", None), ("999", None)])
def test_a_dripping_hygrometer_is_not_taken_for_a_missing_one(written, read):
    text = SOLO.replace("hum=55", f"hum={written}")
    assert parse_weather(text.encode(), "solo").humidity_pct == read
