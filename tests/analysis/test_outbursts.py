import csv
import json
from collections import defaultdict

import numpy as np
import pytest
from django.core.management import call_command
from hypothesis import given, settings
from hypothesis import strategies as st

from openastro.analysis.outbursts import Point, find_episodes

START = 2_460_000.3


def nights(mags, observers="ab", first=0, **fields):
    """Every observer sees each night's magnitude, an hour apart."""
    return [
        Point(START + first + night + turn / 24, mag, observer=observer, **{"band": "V"} | fields)
        for night, mag in enumerate(mags)
        for turn, observer in enumerate(observers)
    ]


QUIET = nights([12.0] * 70)


def test_an_outburst_sounds_the_alarm_when_a_second_observer_sees_it():
    (found,) = find_episodes(QUIET + nights([9.5, 8.4, 9, 10.5, 12, 12], first=70))
    assert (found.start_jd, found.alarm_jd) == (START + 70, START + 70 + 1 / 24)
    assert (found.rest_mag, found.peak_mag, found.is_fade) == (12, 8.4, False)
    assert int(found.end_jd - START) == 74
    assert "from magnitude 12.0 to 8.4, which is about 28 times brighter" in found.summary


@pytest.mark.parametrize(
    "later",
    [
        nights([9.0] * 5, observers="a", first=70),
        nights([9.0], first=70, is_limit=True),
        nights([9.0], first=70, is_doubted=True),
        nights([9.0], first=70, error_mag=1.0),
        nights([8.0] * 5, first=70, band="I"),
        nights([15.0, 12.0, 15.0, 12.0, 15.0], first=70),
    ],
    ids=["one observer", "limits", "doubted", "noisy", "another band", "eclipses"],
)
def test_what_proves_nothing_raises_nothing(later):
    assert find_episodes(QUIET + later) == []


def test_a_nova_sounds_the_alarm_at_once_and_a_typo_is_taken_back():
    limits = nights([14.5] * 3, is_limit=True)
    lone = limits + nights([7.7], observers="c", first=3)
    (waiting,) = find_episodes(lone)
    assert (waiting.alarm_jd, waiting.confirmed_jd, waiting.end_jd) == (START + 3, None, None)
    (confirmed,) = find_episodes(lone + nights([8.5], observers="a", first=4))
    assert (confirmed.alarm_jd, confirmed.confirmed_jd) == (START + 3, START + 4)
    (typo,) = find_episodes(lone + nights([14.5], observers="a", first=4, is_limit=True))
    assert (typo.confirmed_jd, typo.end_jd) == (None, START + 4)


def test_the_listed_magnitude_serves_until_the_star_has_been_seen():
    assert find_episodes(nights([2.3])) == []
    assert find_episodes(nights([8.5]), listed_mag=9.9) == []
    assert [found.rest_mag for found in find_episodes(nights([2.3]), listed_mag=9.9)] == [9.9]


def test_a_fade_must_last_and_the_end_of_a_first_outburst_is_none():
    (fade,) = find_episodes(QUIET + nights([14.5, 15, 16, 15, 12, 12], first=70))
    assert (fade.is_fade, fade.peak_mag, int(fade.alarm_jd - START)) == (True, 16, 72)
    assert fade.end_jd is not None
    (second,) = find_episodes(nights([8.5] * 9 + [12] * 30 + [8.5] * 3))
    assert (second.is_fade, second.start_jd) == (False, START + 39)


def test_miras_with_seasonal_gaps_almost_never_raise_an_alarm():
    def is_alarmed(seed):
        random = np.random.default_rng(seed)
        days = np.sort(random.uniform(0, 1500, random.choice([60, 300, 900])))
        days = days[(days + random.uniform(0, 365)) % 365 < 240]
        swing = np.sin(2 * np.pi * (days / random.uniform(150, 450) + random.random()))
        mags = 10 + random.uniform(1, 3.5) * swing + random.normal(0, 0.2, len(days))
        points = zip(days, mags, random.integers(6, size=len(days)), strict=True)
        return bool(find_episodes([Point(START + day, mag, "V", who) for day, mag, who in points]))

    assert sum(map(is_alarmed, range(1000, 1100))) <= 3


ANY_POINT = st.builds(
    Point,
    jd=st.floats(START + 70, START + 100),
    mag=st.floats(0, 20),
    band=st.sampled_from("VVB"),
    observer=st.sampled_from(["a", "b", None]),
    is_limit=st.booleans(),
    is_doubted=st.booleans(),
)


@settings(max_examples=150)
@given(st.lists(ANY_POINT, max_size=30), st.floats(START + 70, START + 100))
def test_later_points_never_change_an_alarm_that_has_sounded(points, moment):
    def alarms(some):
        return [e.alarm_jd for e in find_episodes(QUIET + some) if e.alarm_jd <= moment]

    assert alarms([point for point in points if point.jd <= moment]) == alarms(points)


def test_the_command_lists_outbursts_and_fades_and_draws_them(tmp_path, capsys):
    points = QUIET + nights([9, 9, 12, 12, 15, 15, 15, 12], first=70)
    rows = [f"{point.jd},{point.mag},Vis.,{point.observer}" for point in reversed(points)]
    (tmp_path / "star.csv").write_text("\n".join(["jd,mag,band,site", *rows]))
    call_command("fit", "outbursts", tmp_path / "star.csv", "--plot", tmp_path / "star.svg")
    line = json.loads(capsys.readouterr().out)
    assert [(one["start_jd"], one["peak_mag"]) for one in line["outbursts"]] == [(START + 70, 9)]
    assert [one["peak_mag"] for one in line["fades"]] == [15]
    assert "Alarm" in (tmp_path / "star.svg").read_text()


def rows_of(samples, name):
    with (samples / "results" / name).open() as file:
        return list(csv.DictReader(file))


def aavso_points(samples, name):
    return [
        Point(
            float(row["jd"]),
            float(row["mag"]),
            "Vis" if row["band"].startswith("Vis") else row["band"],
            row["site"],
            row["is_limit"] == "1",
            float(row["mag_err"] or 0),
        )
        for row in rows_of(samples, f"outbursts/{name}.csv")
    ]


@pytest.mark.samples
def test_ss_cygs_outbursts_are_found_with_few_false_alarms(samples):
    known = found = alarms = 0
    for name in ("sscyg_1963_1975", "sscyg_2007_2009"):
        sounded = [episode.alarm_jd for episode in find_episodes(aavso_points(samples, name))]
        for row in rows_of(samples, f"outbursts/{name}_outbursts.csv"):
            first, last = float(row["first_jd"]) - 5, float(row["faded_jd"] or "inf") + 1
            known, found = known + 1, found + any(first <= jd <= last for jd in sounded)
        alarms += len(sounded)
    assert known == 108
    assert found / known >= 0.97
    assert (alarms - found) / alarms < 0.05


@pytest.mark.samples
def test_u_scos_first_point_sounds_the_alarm(samples):
    (nova,) = find_episodes(aavso_points(samples, "usco_1999"))
    assert (nova.alarm_jd, nova.peak_mag) == (2451235.0625, 7.7)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "star", "time"), [("rrlyrae", "id", "mjd"), ("eclipsing", "vsx_oid", "hjd")]
)
def test_real_periodic_stars_raise_none(samples, name, star, time):
    stars = defaultdict(list)
    for row in rows_of(samples, f"periods/{name}_curves.csv"):
        stars[row[star]].append(Point(float(row[time]), float(row["mag"]), row.get("band", "r")))
    assert len(stars) >= 22
    assert [name for name, points in stars.items() if find_episodes(points)] == []
