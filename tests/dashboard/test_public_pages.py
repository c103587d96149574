from datetime import timedelta

import pytest
from django.contrib import admin
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from observations_app.standing import exclude_site
from openastro.dashboard.coverage import coverage_of
from openastro.dashboard.security import content_security_policy
from targets_app.models.target import Target
from tests.factories import NIGHT, make_burst, make_campaign, make_site, make_target, place_under
from tests.support.observations import make_observation
from tests.support.pages import (
    MARKUP,
    OWNER_PATHS,
    make_alert,
    make_network,
    owner_client,
    public_paths,
)

pytestmark = pytest.mark.usefixtures("clock")
OPEN_ENDPOINTS = ["/api/v1/status", "/api/v1/network/map"]


def listed(client, query=""):
    return [target.name for target, *_ in client.get(f"/targets?{query}").context["rows"]]


@pytest.mark.parametrize("path", ["/", "/map", "/targets", "/campaigns", "/alerts"])
def test_an_empty_page_says_what_to_do_next(client, path):
    assert 'class="empty"' in client.get(path).text


@pytest.mark.parametrize(
    ("fields", "mark"),
    [
        ({"magnitude": 3.0}, ">Unconfirmed<"),
        ({"magnitude": 0.1, "is_relative": True}, "(relative)"),
    ],
)
def test_the_home_page_marks_a_magnitude_that_is_not_what_it_seems(client, fields, mark):
    site, before = make_site(), NIGHT - timedelta(minutes=5)
    make_observation(site, make_target(name="Plain", magnitude=12.0), before, magnitude=12.0)
    assert mark not in client.get("/").text
    make_observation(site, make_target(name="Odd", magnitude=12.0), before, **fields)
    assert client.get("/").text.count(mark) == 1


def test_markup_in_names_stays_text_on_every_page(client):
    network = make_network(NIGHT, MARKUP)
    owner = owner_client(network.site)
    pages = [client.get(path) for path in public_paths(network)]
    pages += [owner.get(path) for path in OWNER_PATHS]
    for page in pages:
        assert page.status_code == 200
        assert "<img src=x" not in page.text and "<b>B" not in page.text
        assert "script-src 'self';" in page["Content-Security-Policy"]
    assert sum("&lt;img src=x" in page.text for page in pages) == len(pages) - 2


def test_nothing_open_gives_away_a_home_an_address_or_a_payload(client):
    network = make_network(NIGHT)
    home = make_site(name="Home", last_seen=NIGHT)
    make_observation(home, network.star, NIGHT - timedelta(minutes=2))
    paths = [*public_paths(network), *OPEN_ENDPOINTS, f"/targets/{network.star.pk}/points"]
    for path in set(paths) - {"/register"}:
        text = client.get(path).text
        assert not [s for s in ("40.41", "3.698", "owner@", "raw-secret") if s in text], path
    assert "40.5° N, 3.5° W" in client.get("/map").text


def test_a_private_target_shows_nowhere(client):
    hidden = make_burst(NIGHT, name="Embargoed", is_public=False)
    make_observation(make_site(), hidden, NIGHT - timedelta(minutes=5))
    make_alert(hidden)
    make_alert(is_public=False, external_id="Embargoed")
    campaign = make_campaign([hidden])
    pages = ["/", "/map", "/targets?show=all", "/alerts?show=all", f"/campaigns/{campaign.pk}"]
    for path in pages + OPEN_ENDPOINTS:
        assert "Embargoed" not in client.get(path).text, path
    for part in ("", "/points", "/plot"):
        assert client.get(f"/targets/{hidden.pk}{part}").status_code == 404


def test_no_page_makes_more_queries_as_the_network_grows(client, admin_client):

    network = make_network(NIGHT)
    lists = [
        reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        for model in admin.site._registry
    ]

    def counts():
        found = {}
        for path in public_paths(network) + OPEN_ENDPOINTS + lists:
            with CaptureQueriesContext(connection) as queries:
                assert (admin_client if path in lists else client).get(path).status_code == 200
            found[path] = len(queries)
        return found

    counts()
    before = counts()
    for label in "AB":
        other = make_network(NIGHT, label)
        network.campaign.targets.add(other.star)
        make_observation(other.site, network.star)
        make_alert(network.burst)
    assert counts() == before


def test_status_counts_the_network(client):
    network = make_network(NIGHT)
    make_site(last_seen=NIGHT - timedelta(minutes=3))
    make_site(is_active=False, last_seen=NIGHT)
    old = NIGHT - timedelta(days=2)
    make_observation(network.site, network.star, old)
    network.site.observations.filter(obs_start=old).update(submitted_at=old)
    assert client.get("/api/v1/status").json() == {
        "status": "ok",
        "timestamp": "2026-03-20T00:00:00Z",
        "total_sites": 2,
        "active_sites": 1,
        "observing_sites": 0,
        "active_targets": 4,
        "active_campaigns": 1,
        "observations_24h": 3,
        "total_observations": 4,
        "alerts_24h": 1,
    }


def test_status_is_limited_to_sixty_calls_a_minute(client):
    codes = [client.get("/api/v1/status").status_code for _ in range(61)]
    assert codes == [200] * 60 + [429]


def test_the_map_has_sites_the_sun_bursts_and_paths(client):
    network = make_network(NIGHT)
    make_site(name="Home")
    make_site(name="Paused", is_active=False)
    shown = client.get("/api/v1/network/map").json()
    home, live = shown["sites"]
    assert (home["latitude"], home["longitude"], home["live"]) == (40.5, -3.5, False)
    assert live["live"]
    # Fifteen hours before the equinox the Sun is 0.24° south, and 7.6 minutes late.
    assert shown["sun"] == pytest.approx({"latitude": -0.24, "longitude": -178.1}, abs=0.03)
    (burst,) = shown["bursts"]
    under = place_under(network.burst.ra_deg, network.burst.dec_deg, NIGHT)
    assert {key: burst[key] for key in under} == pytest.approx(under, abs=0.5)
    (occultation,) = shown["occultations"]
    assert len(occultation["path"]) > 10 and len(occultation["edges"]) == 2


def test_targets_are_found_by_any_name_however_it_is_spaced(client):
    make_target(name="SN 2026abc", target_type="supernova").aliases.create(name="ZTF26xyz")
    make_target(name="100% star")
    make_target(name="SN 1987A", active=False)
    assert listed(client, "q=sn2026") == listed(client, "q=ztf 26x") == ["SN 2026abc"]
    assert listed(client, "q=%25") == ["100% star"]
    assert listed(client, "type=supernova") == ["SN 2026abc"]
    assert listed(client, "q=SN&show=all&order=name") == ["SN 1987A", "SN 2026abc"]


@pytest.mark.parametrize(
    "query", ["q=%00", "page=x&order=x&type=x", "page=99", "after=x&source=%00"]
)
def test_odd_queries_get_a_page(client, query):
    make_target()
    for path in ("/targets", "/alerts", "/map", "/campaigns"):
        assert client.get(f"{path}?{query}").status_code == 200


def test_coverage_is_the_share_of_cadence_periods_with_a_usable_observation():
    site, long_ago = make_site(), NIGHT - timedelta(days=100)
    daily = make_target(cadence_hours=24, created_at=long_ago)
    young = make_target(cadence_hours=24, created_at=NIGHT - timedelta(hours=30))
    counted = make_target(min_observations=4)
    for days, score in ((0.1, 0), (0.2, 0), (3.1, 0), (5.5, 2), (11, 0)):
        make_observation(site, daily, NIGHT - timedelta(days=days), submission_score=score)
    for target in (young, counted):
        make_observation(site, target, NIGHT - timedelta(hours=1))
    shares = coverage_of(list(Target.objects.all()), NIGHT)
    assert shares == {daily.pk: 0.2, young.pk: 0.5, counted.pk: 0.25}


def test_a_merged_target_leads_to_its_survivor(client):
    survivor = make_target()
    reply = client.get(f"/targets/{make_target(merged_into=survivor).pk}")
    assert reply["Location"] == f"/targets/{survivor.pk}"


def test_the_plot_gets_each_point_with_its_own_site_and_filter(client):
    target, first, second = make_target(), make_site(name="A"), make_site(name="B")
    excluded = make_site(name="C")
    sent = [
        (second, {"magnitude": 12.1, "filter_used": "R"}),
        (first, {"magnitude": 17.0, "mag_error": None, "is_limit": True}),
        (second, {"magnitude": 12.3, "filter_used": "R", "mag_error": 0.03}),
        (excluded, {}),
    ]
    for minute, (site, fields) in enumerate(sent):
        make_observation(site, target, NIGHT + timedelta(minutes=minute), **fields)
    exclude_site(excluded, NIGHT)
    reply = client.get(f"/targets/{target.pk}/points")
    curve = reply.json()
    assert curve["magnitude"] == [12.1, 17.0, 12.3]
    assert curve["mag_error"] == [0.01, None, 0.03]
    assert curve["is_limit"] == [0, 1, 0]
    assert [curve["sites"][index]["name"] for index in curve["site"]] == ["B", "A", "B"]
    assert [curve["filters"][index] for index in curve["filter"]] == ["R", "V", "R"]
    again = client.get(f"/targets/{target.pk}/points", headers={"If-None-Match": reply["ETag"]})
    assert again.status_code == 304
    credited = client.get(f"/targets/{target.pk}").context["contributors"]
    assert credited == [("B", "", 2), ("A", "", 1)]


def test_a_signed_in_owner_sees_when_a_target_is_up_for_them(client):
    owner = owner_client(make_site())
    up, never_up = make_target(), make_target(dec_deg=-80)
    assert "Within reach" in owner.get(f"/targets/{up.pk}").text
    assert "Out of reach" in owner.get(f"/targets/{never_up.pk}").text
    assert "Garden dome" not in client.get(f"/targets/{up.pk}").text


def test_a_curve_with_no_point_still_downloads_as_a_plot(client):
    reply = client.get(f"/targets/{make_target().pk}/plot")
    assert reply["Content-Disposition"] == 'attachment; filename="test-star.html"'


def test_the_feed_pages_through_alerts_of_one_instant_without_loss(client):
    made = {make_alert(received_at=NIGHT).pk for _ in range(60)}
    first = client.get("/alerts").context
    second = client.get(f"/alerts?after={first['last_shown']}").context
    assert sorted(alert.pk for alert in first["alerts"] + second["alerts"]) == sorted(made)


def test_a_campaign_shows_its_progress_and_sites(client):
    network = make_network(NIGHT)
    page = client.get(f"/campaigns/{network.campaign.pk}")
    assert "<strong>50%</strong>" in page.text
    assert page.context["sites"] == [("Site", 3)]


@pytest.mark.parametrize(
    "path", ["/register", "/observatory/sign-in", "/observatory/link", "/observatory/upload"]
)
def test_a_form_from_another_site_is_refused(path):
    assert Client(enforce_csrf_checks=True).post(path, {"key": "x"}).status_code == 403


def test_map_tiles_are_allowed_only_when_configured_and_online(client, settings):
    settings.OPENASTRO_MAP_TILE_URL = "https://{s}.tiles.example.org/{z}/{x}/{y}.png"
    assert "example.org" not in content_security_policy() + client.get("/map").text
    settings.OPENASTRO_OFFLINE = False
    assert "img-src 'self' data: https://*.tiles.example.org;" in content_security_policy()
    assert f'data-tiles="{settings.OPENASTRO_MAP_TILE_URL}"' in client.get("/map").text
