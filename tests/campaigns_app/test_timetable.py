import csv
import io
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from campaigns_app.api.shapes import TimetableSerializer
from campaigns_app.transits.windows import refresh_windows
from observations_app.models.coverage import Coverage
from openastro.sky.coordinates import unit_vectors
from openastro.sky.night import tonight
from targets_app.ephemerides import store_planets
from targets_app.models.target import Target
from tests.factories import NIGHT, make_burst, make_site, make_target, site_client
from tests.support.events import planet
from tests.support.network import random_targets
from tests.support.pages import owner_client

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)


@pytest.fixture
def site(night):
    night.shift(-9 * HOUR)
    trees = [[0, 10], [100, 10], [120, 50], [150, 50], [170, 10]]
    return make_site(timezone="Europe/Madrid", horizon_mask=trees, has_gps=True)


def ask(site, **query):
    return site_client(site).get(f"/api/v1/sites/{site.pk}/night", query)


def turns(site, **query):
    reply = ask(site, **query)
    assert reply.status_code == 200, reply.json()
    visits = reply.json()["visits"]
    for visit in visits:
        visit.update({edge: datetime.fromisoformat(visit[edge]) for edge in ("start", "end")})
    assert all(one["end"] <= two["start"] for one, two in pairwise(visits))
    return visits


def test_the_waking_hours_are_filled_with_what_is_up_throughout(site):
    Target.objects.bulk_create(random_targets(300, np.random.default_rng(1)))
    visits = turns(site, **{"from": "22:00", "until": "01:30"})
    assert (visits[0]["start"], visits[-1]["end"]) == (NIGHT - 3 * HOUR, NIGHT + 30 * MINUTE)
    assert sum((visit["end"] - visit["start"] for visit in visits), timedelta()) > 3.2 * HOUR
    assert len({visit["target_id"] for visit in visits}) == len(visits)
    for visit in visits:
        how, star = visit["observation_settings"], unit_vectors(visit["ra_deg"], visit["dec_deg"])
        frames_s = len(how["filters"]) * how["frames_to_combine"] * how["cadence_sec"]
        assert frames_s + 300 <= (visit["end"] - visit["start"]).total_seconds()
        for sky in map(site.sky, (visit["start"], visit["end"])):
            assert sky.altitude_deg(star) > site.horizon.altitude_deg(sky.azimuth_deg(star)) - 0.5
    assert TimetableSerializer(data=ask(site).json()).is_valid(raise_exception=True)


def test_few_targets_each_get_their_best_hour_and_what_is_covered_gets_none(site):
    make_target(name="morning", ra_deg=235, dec_deg=60)
    make_target(name="evening", ra_deg=130, dec_deg=60)
    fresh = make_target(name="fresh", cadence_hours=200)
    Coverage.objects.create(target=fresh, last_obs_at=NIGHT - 20 * HOUR, observation_count=1)
    evening, morning = turns(site)
    assert (evening["name"], morning["name"]) == ("evening", "morning")
    assert abs(evening["start"] - (NIGHT - 3 * HOUR)) < HOUR
    assert abs(morning["start"] - (NIGHT + 4 * HOUR)) < HOUR
    assert "fresh" in [visit["name"] for visit in turns(site, date="2026-03-29")]


def test_events_keep_their_times_and_the_rest_goes_around_them(site):
    Target.objects.bulk_create(random_targets(200, np.random.default_rng(2)))
    store_planets([planet(NIGHT + 2 * HOUR, timing={"ra_deg": 200.0, "dec_deg": 55.0})], NIGHT)
    refresh_windows(NIGHT - 9 * HOUR)
    event = {"target_type": "occultation_star", "event_time": NIGHT - 47 * MINUTE, "dec_deg": 60}
    make_target(name="Occulted", **event)
    by_name = {visit["name"]: visit for visit in turns(site)}
    transit, occultation = by_name["TEST-1b"], by_name["Occulted"]
    assert transit["start"] < NIGHT + 30 * MINUTE < NIGHT + 3.5 * HOUR < transit["end"]
    assert occultation["start"] < NIGHT - 55 * MINUTE < NIGHT - 45 * MINUTE < occultation["end"]
    assert "TEST-1b" not in [visit["name"] for visit in turns(site, until="02:30")]


def test_a_night_in_progress_begins_now_with_what_is_urgent(site, night):
    night.move_to(NIGHT + 2 * MINUTE)
    make_target(base_priority=80)
    make_burst(NIGHT)
    burst, _ = turns(site, **{"from": "21:00"})
    assert (burst["name"], burst["start"]) == ("Test burst", NIGHT + 2 * MINUTE)


def test_the_clocks_change_in_the_night(site):
    hours = ask(site, date="2026-03-28", **{"from": "23:00", "until": "04:00"}).json()["hours"]
    assert hours == {"start": "2026-03-28T22:00:00Z", "end": "2026-03-29T02:00:00Z"}


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({"date": "2026-03-18"}, "date"),
        ({"date": "9999-12-31"}, "date"),
        ({"date": "tomorrow"}, "date"),
        ({"from": "21:00Z"}, "from"),
        ({"from": "02:00", "until": "23:00"}, "until"),
    ],
)
def test_a_bad_question_names_its_field(site, query, field):
    reply = ask(site, **query)
    assert (reply.status_code, list(reply.json()["error"]["fields"])) == (400, [field])


def test_without_darkness_or_targets_it_is_empty_and_it_is_nobody_elses(site):
    assert turns(site) == []
    make_target()
    assert ask(site, **{"from": "14:00", "until": "16:00"}).json()["hours"] is None
    assert turns(make_site(latitude=89.9), date="2026-05-01") == []
    assert site_client(make_site()).get(f"/api/v1/sites/{site.pk}/night").status_code == 403


def test_in_the_morning_twilight_the_coming_night_is_planned(site, night):
    ending = tonight(site.latitude, site.longitude, NIGHT)
    night.move_to(ending.nautical.end_s + 300)

    reply = ask(site).json()

    assert reply["date"] == str(ending.evening_date + timedelta(days=1))
    assert reply["hours"]
    assert ask(site, date=ending.evening_date).json()["hours"] is None


def test_the_page_and_its_downloads_hold_the_same_timetable(site):
    Target.objects.bulk_create(random_targets(100, np.random.default_rng(3)))
    owner, query = owner_client(site), {"date": "2026-03-21", "from": "22:00", "until": "23:00"}
    expected = [(visit["name"], visit["start"]) for visit in turns(site, **query)]
    page = owner.get("/observatory/timetable", query)
    assert [(pick.target.name, pick.start) for pick in page.context["night"].picks] == expected
    assert "Night of Saturday 21 March" in page.text and "22:00–22:10 CET" in page.text
    assert "tonight.csv?date=2026-03-21&amp;from=22%3A00&amp;until=23%3A00" in page.text
    rows = csv.DictReader(io.StringIO(owner.get("/observatory/lists/tonight.csv", query).text))
    assert [(row["name"], datetime.fromisoformat(row["start_utc"])) for row in rows] == expected
    plan = owner.get("/observatory/lists/acp.txt", query).text
    names = [line.split("\t")[0] for line in plan.splitlines() if "\t" in line]
    assert names == list(dict(expected))
    refused = owner.get("/observatory/lists/acp.txt", {"date": "2020-01-01"}, follow=True)
    assert "Choose an evening from 2026-03-19" in refused.text
