from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time

from openastro.dashboard.charts.altitude import AltitudeChart
from openastro.sky.local import LocalSky
from openastro.sky.night import tonight
from openastro.sky.timescales import from_unix_seconds

NOW = datetime(2026, 3, 20, 12, tzinfo=UTC)


def test_a_track_is_within_a_tenth_of_a_degree_of_astropy():
    chart = AltitudeChart.of(tonight(40.0, -3.7, NOW), NOW, UTC)
    (track,) = chart.tracks([145.23], [28.44])
    drawn = [90 - float(point.split(",")[1]) for point in track.path[1:].split()]
    times = Time(np.linspace(*chart.span, len(drawn)), format="unix")
    frame = AltAz(obstime=times, location=EarthLocation(lat=40.0, lon=-3.7))
    expected = SkyCoord(145.23 * u.deg, 28.44 * u.deg).transform_to(frame).alt.deg
    np.testing.assert_allclose(drawn, expected, atol=0.1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("year", [2026, 2040])
def test_the_moon_agrees_with_the_schedulers_even_past_the_end_of_astropys_tables(year):
    now = NOW.replace(year=year, day=28)
    chart = AltitudeChart.of(tonight(40.0, -3.7, now), now, UTC)
    drawn = [90 - float(point.split(",")[1]) for point in chart.moon[1:].split()]
    times = map(from_unix_seconds, np.linspace(*chart.span, len(drawn)))
    skies = [LocalSky(40.0, -3.7, when) for when in times]
    np.testing.assert_allclose(drawn, [sky.moon_altitude_deg for sky in skies], atol=0.1)
    assert chart.moon_illumination == pytest.approx(skies[15].moon_illumination, abs=0.01)


def test_ticks_fall_on_the_hours_of_the_local_clock():
    zone = ZoneInfo("Asia/Kathmandu")
    chart = AltitudeChart.of(tonight(27.7, 85.3, NOW), NOW, zone)
    x = next(x for x, label in chart.ticks if label == "00:00")
    midnight = datetime(2026, 3, 21, tzinfo=zone).timestamp()
    assert abs(chart.span.start_s + x / 100 * chart.span.duration_s - midnight) < 5


def test_the_midnight_sun_has_no_chart():
    june = datetime(2026, 6, 21, tzinfo=UTC)
    assert AltitudeChart.of(tonight(78.0, 15.0, june), june, UTC) is None
