"""An asteroid or comet, from the coordinator's screen to a site's list and the MPC's report."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.contrib.auth.models import User
from django.urls import reverse

from campaigns_app.lists import ranked_list
from campaigns_app.plan import plan_for
from observations_app.exports.ades import export_astrometry
from observations_app.geometry import aim_at
from observations_app.models.observation import Observation
from openastro.sky.coordinates import separation_deg
from openastro.sky.perturbed import Path
from targets_app.models.orbit import Orbit
from targets_app.models.target import Target
from targets_app.models.track import Track
from targets_app.names import targets_named
from targets_app.orbits import tracking
from targets_app.orbits.mpc import refresh_orbits
from targets_app.orbits.reading import read_orbits
from targets_app.orbits.storing import store_orbits
from targets_app.orbits.tracking import renew_tracks
from tests.factories import make_site, make_target
from tests.support.observations import make_observation
from tests.support.orbits import EPOCH_JD, asteroid_line, comet_line, elements, orbit_reply
from tests.support.pages import make_coordinator

NOW = datetime(2026, 12, 11, 23, 0, tzinfo=UTC)
PASTE, ADD = "admin:paste_orbits", "admin:targets_app_orbit_add"
TYPED = {
    "name": "2026 XA1",
    "epoch_jd": "2026-12-26.0",
    "eccentricity": "0,1",
    "inclination_deg": "9",
    "node_deg": "45",
    "perihelion_argument_deg": "40",
    "axis_au": "2.4",
    "mean_anomaly_deg": "5",
    "absolute_magnitude": "9.1",
}


@pytest.fixture(autouse=True)
def _clock(db):
    with time_machine.travel(NOW, tick=False):
        yield


@pytest.fixture
def coordinator(client):
    client.force_login(make_coordinator())
    return client


@pytest.fixture
def mpc(httpserver, settings):
    settings.OPENASTRO_MPC_ORBIT_URL = httpserver.url_for("/get-orb")
    settings.OPENASTRO_MPC_COMETS_URL = httpserver.url_for("/CometEls.txt")
    with time_machine.travel(NOW):  # The service's quota needs a clock that runs.
        yield httpserver


def tracked(*bodies, follows_mpc=True):
    orbits = store_orbits(bodies or [elements()], NOW, follows_mpc=follows_mpc)
    assert not renew_tracks(NOW)
    return [Target.objects.get(pk=orbit.pk) for orbit in orbits]


def test_pasted_lines_become_targets_that_a_site_finds_where_it_sees_them(coordinator):
    lines = f"{comet_line()}\r\n{asteroid_line()}"
    for _ in range(2):
        reply = coordinator.post(reverse(PASTE), {"lines": lines, "base_priority": 70})
        assert reply.status_code == 302
    site = make_site()
    assert ranked_list(site, NOW)["targets"] == []
    renew_tracks(NOW)

    listed = {entry["type"]: entry for entry in ranked_list(site, NOW)["targets"]}
    assert (Target.objects.count(), set(listed)) == (2, {"asteroid", "comet"})
    for body in read_orbits(lines.encode()).bodies:
        entry = listed["comet" if body.is_comet else "asteroid"]
        true = Path(body).sighting(NOW.timestamp(), site.place)
        assert (
            separation_deg(entry["ra_deg"], entry["dec_deg"], true.ra_deg, true.dec_deg)
            < 0.2 / 3600
        )
        assert entry["magnitude"] == pytest.approx(true.magnitude, abs=0.1)
        assert entry["motion"]["rate_arcsec_per_min"] == pytest.approx(true.rate, abs=0.002)
        assert entry["motion"]["is_topocentric"]
    assert targets_named(["testa"])["TESTA"][0].base_priority == 70
    assert "(101234) Testa" in coordinator.get(reverse("admin:targets_app_orbit_changelist")).text


def test_one_bad_line_stores_nothing_and_is_named(coordinator):
    reply = coordinator.post(reverse(PASTE), {"lines": f"{asteroid_line()}\n{comet_line()[:60]}"})
    assert "Line 2: it is not a whole" in reply.text
    assert not Target.objects.exists()


def test_staff_without_rights_to_targets_cannot_paste(client):
    client.force_login(User.objects.create_user("guest", is_staff=True))
    assert client.post(reverse(PASTE), {"lines": asteroid_line()}).status_code == 403


def test_typed_elements_make_a_target_and_an_edit_moves_it(coordinator):
    assert "Give either a and M" in coordinator.post(reverse(ADD), TYPED | {"axis_au": ""}).text
    assert coordinator.post(reverse(ADD), TYPED).status_code == 302
    assert "has an orbit already" in coordinator.post(reverse(ADD), TYPED).text
    renew_tracks(NOW)
    orbit = Orbit.objects.get()
    assert (orbit.epoch_jd, orbit.perihelion_au) == (EPOCH_JD, pytest.approx(2.16))
    assert not orbit.follows_mpc

    change = reverse("admin:targets_app_orbit_change", args=[orbit.pk])
    assert "its priority and cadence" in coordinator.get(change).text
    before = orbit.target.ra_deg
    assert coordinator.post(change, TYPED | {"node_deg": "50"}).status_code == 302
    renew_tracks(NOW)
    assert 5 < Target.objects.get().ra_deg - before < 15


def test_an_asteroid_that_was_listed_by_name_gets_the_orbit_but_a_star_does_not():
    asteroid = make_target(name="Testa", target_type="asteroid")
    star = make_target(name="Mira")
    first, second = tracked(elements(), elements(name="(3633) Mira"))
    assert (first, first.is_moving) == (asteroid, True)
    assert second != star
    assert targets_named(["Mira"])["MIRA"] == [star]


def test_a_lost_asteroid_and_a_moment_beyond_the_track_are_refused_with_a_reason():
    site = make_site()
    sure, lost = tracked(
        elements(), elements(name="1991 AB", uncertainty=9, last_seen_jd=2448300.5)
    )
    assert [entry["name"] for entry in ranked_list(site, NOW)["targets"]] == [sure.name]
    assert "uncertain by" in plan_for(site, lost, NOW)["reason"]
    assert "no ephemeris" in plan_for(site, sure, NOW, NOW + timedelta(days=40))["reason"]


def test_tracks_are_renewed_daily_and_an_edit_meanwhile_is_not_lost(monkeypatch):
    (target,) = tracked()
    renew_tracks(NOW + timedelta(hours=5))
    assert Track.objects.get().fetched_at == NOW
    compute, tomorrow = tracking._computed, NOW + timedelta(days=1)

    def edited_meanwhile(body, now):
        store_orbits([replace(body, node_deg=80.0)], now, follows_mpc=False)
        return compute(body, now)

    with monkeypatch.context() as patch:
        patch.setattr(tracking, "_computed", edited_meanwhile)
        assert renew_tracks(tomorrow)
    assert not renew_tracks(tomorrow)
    assert Target.objects.get().ra_deg - target.ra_deg > 30


def test_an_orbit_that_ends_in_the_sun_says_so_and_holds_up_no_other():
    diver = elements(name="C/2026 S1", perihelion_au=0.002, eccentricity=1.0)
    tracked(replace(diver, epoch_jd=EPOCH_JD - 40, perihelion_jd=EPOCH_JD - 30), elements())
    assert "hits the Sun" in Orbit.objects.get(designation="C/2026 S1").track_problem
    assert Track.objects.count() == 1


def test_frames_older_than_the_track_are_still_aimed_at_the_body():
    (target,), site, then = tracked(), make_site(), NOW - timedelta(days=60)
    true, aim = Path(elements()).sighting(then.timestamp(), site.place), aim_at(target, site, then)
    assert aim.is_known
    assert separation_deg(aim.ra_deg, aim.dec_deg, true.ra_deg, true.dec_deg) < 0.1 / 3600


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("(101234) Testa", "permID", "101234"), ("C/2026 T1 (Li)", "provID", "C/2026 T1")],
)
def test_astrometry_is_reported_under_the_orbits_designation(name, column, value):
    (target,) = tracked(elements(name=name))
    target.name = "Our favourite"
    make_observation(make_site(), target, NOW, ra_measured_deg=90.0, dec_measured_deg=35.0)
    header, row = export_astrometry(target, Observation.objects.all()).decode().splitlines()[-2:]
    assert dict(zip(header.split("|"), row.split("|"), strict=True))[column] == value


def test_the_mpcs_new_elements_replace_ours_unless_they_were_typed(mpc):
    (comet,) = read_orbits(comet_line().encode()).bodies
    tracked(elements(), comet)
    tracked(elements(name="2026 XA1"), follows_mpc=False)
    mpc.expect_request("/get-orb", "GET", json={"desig": "101234"}).respond_with_json(orbit_reply())
    mpc.expect_request("/CometEls.txt").respond_with_data(comet_line(e=1.0004))

    assert refresh_orbits(NOW) == 2
    orbits = Orbit.objects.in_bulk(field_name="designation")
    assert (orbits["101234"].perihelion_au, orbits["101234"].uncertainty) == (2.17, 1)
    assert orbits["101234"].epoch_jd == EPOCH_JD
    assert orbits["C/2026 T1"].eccentricity == 1.0004
    assert set(tracking.due_orbits(NOW)) == {orbits["101234"], orbits["C/2026 T1"]}
    assert refresh_orbits(NOW + timedelta(days=2)) == 0
    assert [request.path for request, _ in mpc.log[2:]] == ["/CometEls.txt"]


@pytest.mark.parametrize(
    ("answer", "status", "problem"),
    [
        ([{"mpc_orb": []}, 200], 200, "has no orbit"),
        ({"error": "unknown"}, 400, "has no orbit"),
        (orbit_reply(q=-1), 200, "cannot be read"),
        (orbit_reply(epoch_mjd=58_000.0), 200, "far earlier epoch"),
        ({}, 403, "HTTP 403"),
    ],
)
def test_a_bad_answer_leaves_the_elements_and_is_shown(mpc, answer, status, problem):
    tracked()
    mpc.expect_request("/get-orb").respond_with_json(answer, status)
    assert refresh_orbits(NOW) == 0
    orbit = Orbit.objects.get()
    assert orbit.elements == elements()
    assert problem in orbit.mpc_problem
