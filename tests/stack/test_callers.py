"""Every route against every kind of caller. A new route fails here until it has a line."""

import itertools
import re
from datetime import timedelta
from uuid import uuid4

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.urls import URLPattern, get_resolver
from django.utils import timezone
from drf_spectacular.generators import SchemaGenerator
from rest_framework.test import APIClient

from sites_app.keys import revoke_keys, rotate_key
from tests import factories
from tests.support.world import make_world

pytestmark = pytest.mark.django_db

OWNER, OTHER_SITE, INGESTOR, ADMIN, STAFF = "owner", "other site", "ingestor", "admin", "bare staff"
SITES = {OWNER, OTHER_SITE}
SITES_AND_STAFF = {*SITES, ADMIN, STAFF}
# A bearer token that opens nothing is refused even where none is needed.
ANYONE = {*SITES_AND_STAFF, INGESTOR, "stranger", "plain user"}

WHO_MAY = {
    "GET alerts": ANYONE,
    "POST alerts": {INGESTOR},
    "GET astrometry/{target_id}": {*SITES, ADMIN},
    "GET campaigns": ANYONE,
    "GET campaigns/{campaign_id}": ANYONE,
    "GET files": {*SITES, ADMIN},
    "POST files": SITES,
    "GET files/{frame_id}": {OWNER, ADMIN},
    "PATCH files/{frame_id}": {OWNER},
    "GET files/{frame_id}/fits": {OWNER, ADMIN},
    "GET files/{frame_id}/preview": {OWNER, ADMIN},
    "DELETE imports/{import_id}": {OWNER},
    "POST imports/{import_id}/restore": {OWNER},
    "GET ingestor/stats": {*SITES_AND_STAFF, INGESTOR},
    "GET lightcurve/{target_id}": ANYONE,
    "GET lightcurve/{target_id}/export": ANYONE,
    "GET network/map": ANYONE,
    "DELETE nights/{night}": {OWNER},
    "POST nights/{night}/restore": {OWNER},
    "GET observations": SITES_AND_STAFF,
    "POST observations": SITES,
    "POST observations/batch": SITES,
    "POST observations/import": SITES,
    "GET observations/{obs_id}": SITES_AND_STAFF,
    "DELETE observations/{obs_id}": {OWNER},
    "POST observations/{obs_id}/restore": {OWNER},
    "GET observations/{obs_id}/fits": {OWNER, ADMIN},
    "POST observations/{obs_id}/fits": {OWNER},
    "GET results/{target_id}": ANYONE,
    "GET results/{target_id}/{result_id}": ANYONE,
    "GET results/{target_id}/{result_id}/export": ANYONE,
    "POST sites/register": ANYONE,
    "GET sites/{site_id}": {OWNER, ADMIN},
    "PATCH sites/{site_id}": {OWNER, ADMIN},
    "GET sites/{site_id}/events": {OWNER, ADMIN},
    "POST sites/{site_id}/faults": {OWNER},
    "PUT sites/{site_id}/heartbeat": {OWNER},
    "GET sites/{site_id}/night": {OWNER, ADMIN},
    "POST sites/{site_id}/rotate-key": {OWNER},
    "GET sites/{site_id}/stats": {OWNER, ADMIN},
    "GET status": ANYONE,
    "GET targets": SITES,
    "GET targets/{target_id}": SITES_AND_STAFF,
    "GET targets/{target_id}/chords": {*SITES, ADMIN},
    "POST targets/{target_id}/chords": SITES,
    "GET targets/{target_id}/plan": SITES,
    "PUT tiles/{pointing_id}": {OWNER},
}
# A site that is let in, with nothing of its own to export, is told so by a 404.
EMPTY_MEANS_404 = {"GET astrometry/{target_id}"}
OPEN_OWNER_PAGES = {"observatory/sign-in", "observatory/sign-out", "observatory/link"}


def logged_in(**rights):
    client = APIClient()
    client.force_login(User.objects.create(username=str(uuid4()), **rights))
    return client


def callers_for(site, settings):
    now = timezone.now()
    revoked = rotate_key(site, now)
    revoke_keys(site, now)
    expired = rotate_key(site, now - timedelta(days=3))
    owner = factories.bearer_client(rotate_key(site, now - timedelta(days=2)))
    return {
        OWNER: owner,
        OTHER_SITE: factories.site_client(
            factories.make_site(name="Neighbour", owner_email="n@example.org")
        ),
        INGESTOR: factories.ingest_client(),
        ADMIN: factories.admin_api_client(),
        STAFF: logged_in(is_staff=True),
        "plain user": logged_in(),
        "stranger": APIClient(),
        "unknown key": factories.bearer_client("0" * 64),
        "revoked key": factories.bearer_client(revoked),
        "expired key": factories.bearer_client(expired),
        "metrics secret": factories.bearer_client(settings.OPENASTRO_METRICS_SECRET),
    }


@pytest.fixture
def world(night, settings):
    world = make_world()
    world.callers = callers_for(world.site, settings)
    return world


def undone(client, method, path, **options):
    """One caller's success must not change what the next one meets."""
    with transaction.atomic():
        reply = getattr(client, method.lower())(path, **options)
        transaction.set_rollback(True)
    return reply


def is_let_in(route, reply):
    """A body that is then found wanting has passed the door."""
    expected = (200, 201, 202, 204, 400, 401, 403, 404, 409, 415)
    assert reply.status_code in expected, (route, reply.content)
    refusals = (401, 403) if route in EMPTY_MEANS_404 else (401, 403, 404)
    return reply.status_code not in refusals


def test_the_table_names_every_route():
    paths = SchemaGenerator().get_schema(public=True)["paths"]
    routes = {f"{verb.upper()} {path}" for path, verbs in paths.items() for verb in verbs}

    assert {route.replace("/api/v1/", "") for route in routes} == set(WHO_MAY)


def test_each_api_route_lets_in_its_own_callers_and_no_others(world):
    admitted = {}
    for route in WHO_MAY:
        method, path = route.format(**world.ids).split()
        admitted[route] = {
            name
            for name, client in world.callers.items()
            if is_let_in(route, undone(client, method, f"/api/v1/{path}"))
        }

    assert admitted == WHO_MAY


def test_a_method_that_a_route_lacks_is_refused(world):
    paths = {route.split()[1] for route in WHO_MAY}
    methods = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")

    for path, method, name in itertools.product(paths, methods, (OWNER, ADMIN)):
        if f"{method} {path}" not in WHO_MAY:
            reply = undone(world.callers[name], method, f"/api/v1/{path.format(**world.ids)}")
            assert reply.status_code in (401, 403, 405), (name, method, path)


def test_no_reply_to_an_outsider_gives_away_a_home(world):
    site = world.site
    # The site stands right under a target, whose declination is public: move it off.
    site.latitude, site.longitude = site.latitude + 0.123456, site.longitude * 0.99
    site.save()
    private = [site.owner_email, f"{site.latitude:.6f}"[:-2], f"{site.longitude:.6f}"[:-2]]
    reads = [f"/api/v1/{route[4:]}" for route in WHO_MAY if route.startswith("GET")]
    reads += [
        "/",
        "/map",
        "/targets",
        "/targets/{target_id}",
        "/campaigns/{campaign_id}",
        "/alerts",
    ]

    def leaks(name):
        replies = {path: world.callers[name].get(path.format(**world.ids)) for path in reads}
        texts = {path: reply.getvalue().decode("latin-1") for path, reply in replies.items()}
        return {path for path, text in texts.items() if any(fact in text for fact in private)}

    assert "/api/v1/sites/{site_id}" in leaks(OWNER)
    for outsider in (OTHER_SITE, INGESTOR, STAFF, "stranger"):
        assert leaks(outsider) == set(), outsider


def routes_under(patterns, prefix=""):
    for entry in patterns:
        if isinstance(entry, URLPattern):
            yield prefix + str(entry.pattern)
        else:
            yield from routes_under(entry.url_patterns, prefix + str(entry.pattern))


def pages_under(prefix):
    routes = [
        route for route in routes_under(get_resolver().url_patterns) if route.startswith(prefix)
    ]
    return [
        re.sub(r"<.*?>", str(uuid4()), route)
        for route in routes
        if "^" not in route and "(" not in route
    ]


def test_no_key_secret_or_plain_login_opens_the_admin(world):
    pages = set(pages_under("admin/")) - {"admin/login/", "admin/logout/"}
    assert len(pages) > 100

    for name in (OWNER, INGESTOR, "plain user", "stranger"):
        for page in pages:
            reply = world.callers[name].get(f"/{page}")
            assert reply.get("Location", "").startswith("/admin/login/"), (name, page)


def test_only_signing_in_opens_an_owners_pages(world):
    pages = {
        page for page in pages_under("observatory") if not page.startswith(tuple(OPEN_OWNER_PAGES))
    }
    assert len(pages) > 8

    for name in (INGESTOR, ADMIN, OTHER_SITE, "stranger"):
        for method, page in itertools.product(("GET", "POST"), pages):
            reply = undone(world.callers[name], method, f"/{page}")
            assert reply.status_code in (200, 302, 403, 404, 405), (name, method, page)
            assert world.site.name not in reply.content.decode(), (name, method, page)
