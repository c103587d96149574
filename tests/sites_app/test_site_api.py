from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.utils import timezone
from rest_framework.test import APIClient

from openastro.core.models.messages import OutgoingMessage
from sites_app.keys import fingerprint, revoke_keys
from sites_app.models.key import SiteKey
from sites_app.models.site import Site
from sites_app.models.weather import Forecast
from tests.factories import (
    SITE,
    admin_api_client,
    bearer_client,
    ingest_client,
    make_site,
    site_client,
)

pytestmark = pytest.mark.django_db

REQUIRED = ("name", "latitude", "longitude", "aperture_mm", "owner_email")


def register(**fields):
    return APIClient().post("/api/v1/sites/register", {key: SITE[key] for key in REQUIRED} | fields)


def test_registration_gives_a_key_once_and_stores_only_its_fingerprint():
    reply = register(aperture_mm=203.2, timezone="Europe/Madrid", owner_name=None, filters=None)
    body = reply.json()
    assert (reply.status_code, reply["Cache-Control"]) == (201, "no-store")
    assert SiteKey.objects.get().key_hash == fingerprint(body["api_key"]) != body["api_key"]
    details = bearer_client(body["api_key"]).get(f"/api/v1/sites/{body['site_id']}").json()
    assert details == {key: value for key, value in body.items() if key != "api_key"}
    assert (details["aperture_mm"], details["latitude"]) == (203, SITE["latitude"])
    assert 17 < details["limiting_mag_v"] < 20


def test_registration_names_every_missing_field():
    reply = APIClient().post("/api/v1/sites/register", {})
    assert reply.status_code == 400
    assert reply.json()["error"]["fields"].keys() == set(REQUIRED)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("latitude", 90.1),
        ("latitude", "NaN"),
        ("latitude", True),
        ("longitude", [3]),
        ("aperture_mm", 0),
        ("aperture_mm", 10**400),
        ("owner_email", "owner@example.org\nBcc: other@example.org"),
        ("name", "x" * 256),
        ("name", None),
        ("timezone", "../../etc/passwd"),
        ("bortle_class", 10),
        ("filters", "V"),
        ("filters", ["V"] * 33),
        ("automation_level", "psychic"),
        ("horizon_mask", [[10, 20, 30]]),
        ("horizon_mask", [[400, 20]]),
        ("horizon_mask", {}),
        ("horizon_mask", ""),
        ("horizon_mask", 0),
    ],
)
def test_a_bad_value_is_refused_by_name_and_nothing_is_stored(field, value):
    reply = register(**{field: value})
    assert reply.status_code == 400
    assert field in reply.json()["error"]["fields"]
    assert not Site.objects.exists()


def test_patch_changes_what_the_owner_may_and_no_more():
    site = make_site(throttled_at=timezone.now())
    changes = {"aperture_mm": 500, "throttled_at": None, "measured_limiting_mag": 25}
    body = site_client(site).patch(f"/api/v1/sites/{site.pk}", changes).json()
    assert body["limiting_mag_v"] > site.limiting_mag_v + 0.5
    site.refresh_from_db()
    assert (site.aperture_mm, site.measured_limiting_mag) == (500, None)
    assert (site.limiting_mag_v, site.throttled_at is None) == (body["limiting_mag_v"], False)


def test_only_the_owner_and_an_admin_with_the_right_see_a_site():
    site = make_site()
    staff = APIClient()
    staff.force_login(User.objects.create(username="no-rights", is_staff=True))
    callers = [site_client(site), admin_api_client(), site_client(make_site()), ingest_client()]
    callers += [staff, APIClient(), bearer_client("0" * 64), bearer_client("")]
    codes = [caller.get(f"/api/v1/sites/{site.pk}").status_code for caller in callers]
    assert codes == [200, 200, 403, 403, 403, 401, 401, 401]


def test_no_other_caller_stands_in_for_a_site():
    site = make_site()
    for caller in (admin_api_client(), ingest_client(), site_client(make_site())):
        assert caller.put(f"/api/v1/sites/{site.pk}/heartbeat", {}).status_code == 403
        assert caller.post(f"/api/v1/sites/{site.pk}/rotate-key").status_code == 403


def test_a_replaced_key_works_for_24_hours_but_cannot_rotate(night):
    site = make_site()
    path, old = f"/api/v1/sites/{site.pk}", site_client(site)
    new = bearer_client(old.post(f"{path}/rotate-key").json()["api_key"])
    night.shift(timedelta(hours=23, minutes=59))
    assert (old.get(path).status_code, new.get(path).status_code) == (200, 200)
    assert old.post(f"{path}/rotate-key").status_code == 403
    night.shift(timedelta(minutes=1))
    assert (old.get(path).status_code, new.get(path).status_code) == (401, 200)


def test_revocation_ends_every_key_at_once_and_mails_the_owner_once():
    site = make_site(name="Dome\r\nBcc: other@example.org")
    clients = [site_client(site), site_client(site)]
    assert (revoke_keys(site, timezone.now()), revoke_keys(site, timezone.now())) == (2, 0)
    assert {client.get(f"/api/v1/sites/{site.pk}").status_code for client in clients} == {401}
    mail = OutgoingMessage.objects.get()
    assert mail.recipient == site.owner_email
    assert mail.subject == "The OpenAstro key of Dome Bcc: other@example.org was revoked"


def test_registrations_are_limited_by_address_and_mistakes_are_free(settings):
    settings.OPENASTRO_RATES = settings.OPENASTRO_RATES | {"registrations": (2, 3600)}
    replies = [register(latitude=99), register(), register(), register()]
    assert [reply.status_code for reply in replies] == [400, 201, 201, 429]
    assert 3500 < int(replies[-1]["Retry-After"]) <= 3600


def test_only_the_newest_key_changes_the_address_and_the_old_address_is_told():
    site = make_site()
    old, new = site_client(site), site_client(site)
    path, change = f"/api/v1/sites/{site.pk}", {"owner_email": "other@example.org"}
    assert [client.patch(path, change).status_code for client in (old, new)] == [403, 200]
    assert OutgoingMessage.objects.get().recipient == site.owner_email


@pytest.mark.parametrize(
    ("change", "depth", "forecasts"),
    [({"name": "New"}, 15, 1), ({"aperture_mm": 400}, None, 1), ({"latitude": 10}, None, 0)],
)
def test_what_was_learnt_of_the_old_equipment_or_place_is_dropped(change, depth, forecasts):
    site = make_site(measured_limiting_mag=15)
    Forecast.objects.create(site=site, source="owm", fetched_at=timezone.now(), series={})
    site_client(site).patch(f"/api/v1/sites/{site.pk}", change)
    site.refresh_from_db()
    assert (site.measured_limiting_mag, Forecast.objects.count()) == (depth, forecasts)
