import csv
import io
from datetime import timedelta

import pytest

from campaigns_app.lists import rank
from campaigns_app.scheduler.snapshot import news_for
from observations_app.pipeline.flags import Flag
from openastro.dashboard.advice import ADVICE
from openastro.dashboard.lists.observing_lists import FORMATS
from openastro.dashboard.reasons import FACTORS, PHRASES
from tests.factories import NIGHT, make_burst, make_campaign, make_site, make_target
from tests.support.observations import make_observation
from tests.support.pages import make_network, owner_client

pytestmark = pytest.mark.usefixtures("clock")


def picks(owner):
    return owner.get("/observatory").context["night"].picks


def test_tonight_is_ranked_with_its_reasons_by_day_too(clock):
    clock.move_to(NIGHT - timedelta(hours=10))
    owner = owner_client(make_site(timezone="Europe/Madrid"))
    make_target(name="Plain", base_priority=40)
    make_target(name="Never up", dec_deg=-80)
    make_campaign([make_target(name="Lifted", base_priority=40)], priority_multiplier=1.2)
    page = owner.get("/observatory")
    assert [pick.target.name for pick in page.context["night"].picks] == ["Lifted", "Plain"]
    assert "A campaign wants it (+13)" in page.text
    assert "Night of Thursday 19 March" in page.text and " CET" in page.text


def test_a_burst_is_first_and_its_window_opens_no_earlier_than_now():
    owner = owner_client(make_site())
    make_target(base_priority=85)
    make_burst(NIGHT - timedelta(minutes=3))
    first = picks(owner)[0]
    assert (first.target.name, first.is_urgent_now, first.start) == ("Test burst", True, NIGHT)


def test_a_target_that_was_just_observed_says_why_it_sank():
    site = make_site()
    make_observation(site, make_target(cadence_hours=1000), NIGHT - timedelta(minutes=5))
    assert "not due yet (−" in owner_client(site).get("/observatory").text


def test_every_rule_and_flag_has_words():
    site = make_site()
    make_target()
    ranking = rank(site, news_for(site.pk, NIGHT), NIGHT, NIGHT)
    assert set(ranking.factors) == set(FACTORS)
    assert {rule for rules in ranking.points.values() for rule in rules} <= set(PHRASES)
    assert set(Flag) <= set(ADVICE)


def test_the_midnight_sun_is_explained(clock):
    clock.move_to(NIGHT.replace(month=6))
    make_target()
    owner = owner_client(make_site(latitude=78))
    assert "does not get dark" in owner.get("/observatory").text
    assert owner.get("/observatory/lists/tonight.ics").text.count("BEGIN:") == 1


def test_downloads_hold_the_list_that_the_page_shows():
    owner = owner_client(make_site())
    make_target(name="Second", base_priority=30)
    make_target(name="First", dec_deg=-0.5, base_priority=80)
    for name in FORMATS:
        reply = owner.get(f"/observatory/lists/{name}")
        assert reply["Content-Disposition"] == f'attachment; filename="openastro-2026-03-19-{name}"'
        assert "First" in reply.text and "Second" in reply.text
    rows = list(csv.DictReader(io.StringIO(owner.get("/observatory/lists/nina.csv").text)))
    assert [row["Pane"] for row in rows] == [pick.target.name for pick in picks(owner)]
    assert (rows[0]["RA"], rows[0]["DEC"]) == ("12:20:00.00", "-00:30:00.0")
    assert owner.get("/observatory/lists/other.csv").status_code == 404


def test_coming_events_are_listed_and_an_occultation_can_be_reported(clock):
    network = make_network(NIGHT)
    owner = owner_client(network.site)
    kinds = {event.kind for event, _ in owner.get("/observatory").context["events"]}
    assert kinds == {"occultation", "transit"}
    clock.shift(timedelta(hours=2))
    path = f"/observatory/occultations/{network.occultation.pk}"
    assert path in owner.get("/observatory").text
    seen = {"result": "positive", "disappearance_time": "2026-03-20 00:40:01.25"}
    assert "needs both times" in owner.post(path, seen).text
    page = owner.post(path, seen | {"reappearance_time": "2026-03-20T00:40:05.5Z"}, follow=True)
    report = network.site.chord_reports.get()
    assert report.reappearance_time - report.disappearance_time == timedelta(seconds=4.25)
    assert path not in page.text


def test_an_event_is_dated_by_its_start_and_a_short_one_timed_to_the_second():
    site = make_network(NIGHT).site
    page = owner_client(site).get("/observatory")
    events = {event.kind: event for event, _ in reversed(page.context["events"])}
    brief = events["occultation"]
    assert f"Record Fri 20 Mar, {brief.start:%H:%M:%S}–{brief.end:%H:%M:%S} UTC" in page.text
    # The transit ends on Saturday, when it would be a night too late to turn up.
    assert events["transit"].end.day == 21 and "Record Fri 20 Mar, 22:" in page.text
    timed = {pick.target.name: pick.for_download().is_timed for pick in page.context["night"].picks}
    assert (timed["Burst"], timed[brief.name], timed["Star"]) == (True, True, False)


def test_contributions_say_how_to_improve():
    site = make_site()
    make_observation(site, make_target(), NIGHT - timedelta(hours=12))
    page = owner_client(site).get("/observatory/contributions")
    assert page.context["stats"]["observation_count"] == 1
    assert ADVICE[Flag.TIMESTAMP_SUSPECT].remedy in page.text
