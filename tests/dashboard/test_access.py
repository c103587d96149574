from datetime import timedelta

import pytest
from django.test import Client

from openastro.core.models.messages import OutgoingMessage
from sites_app.keys import find_key, revoke_keys, rotate_key
from sites_app.models.site import Site
from tests.factories import NIGHT, make_site
from tests.support.pages import OWNER_PATHS, key_client, owner_client, path_in

pytestmark = pytest.mark.usefixtures("clock")


def is_in(client):
    return "Sign out" in client.get("/observatory").text


def mailed_link(address="OWNER@example.org"):
    Client().post("/observatory/link", {"email": address})
    return path_in(OutgoingMessage.objects.get().body, "/observatory/link/")


def settings_form(client, **changes):
    form = client.get("/observatory/settings").context["form"]
    return {field.name: field.value() for field in form if field.value()} | changes


def test_a_site_opens_with_its_key_and_closes_on_signing_out(client):
    key = rotate_key(make_site(), NIGHT)
    assert "No site has this key" in client.post("/observatory/sign-in", {"key": "x"}).text
    client.get(f"/observatory?key={key}")
    assert not is_in(client)
    client.post("/observatory/sign-in", {"key": f" {key}\n"})
    assert is_in(client)
    client.post("/observatory/sign-out")
    assert not is_in(client)


def test_an_admin_is_no_site_and_a_site_no_admin(admin_client):
    site = make_site()
    for path in [*OWNER_PATHS[1:], "/observatory/lists/tonight.csv", "/observatory/key"]:
        assert admin_client.get(path)["Location"] == "/observatory"
    owner = owner_client(site)
    assert owner.get("/admin/").status_code == 302
    assert owner.get(f"/api/v1/sites/{site.pk}").status_code == 401


def test_wrong_keys_are_limited(client, settings):
    settings.OPENASTRO_RATES = settings.OPENASTRO_RATES | {"failed_keys": (2, 60)}
    codes = [client.post("/observatory/sign-in", {"key": "x"}).status_code for _ in range(3)]
    assert codes == [200, 200, 429]


def test_a_mailed_link_lets_the_owner_in_once_and_make_a_new_key(client):
    site = make_site()
    revoke_keys(site, NIGHT)
    link = mailed_link()
    assert client.get(link).status_code == 200 and not is_in(client)
    client.post(link)
    key = client.post("/observatory/settings/rotate-key", follow=True).context["key"]
    assert find_key(key, NIGHT).site == site
    other = Client()
    assert "has been used" in other.post(link, follow=True).text and not is_in(other)


def test_a_link_dies_with_time_or_a_change_of_address(client, clock):
    make_site()
    link = mailed_link()
    clock.shift(timedelta(minutes=31))
    client.post(link)
    clock.move_to(NIGHT)
    Site.objects.update(owner_email="new@example.org")
    client.post(link)
    assert not is_in(client)


def test_asking_for_a_link_does_not_tell_who_is_a_member(client):
    make_site()
    pages = [
        Client().post("/observatory/link", {"email": address}, follow=True)
        for address in ("owner@example.org", "stranger@example.org")
    ]
    known, unknown = ([str(message) for message in page.context["messages"]] for page in pages)
    assert known == unknown != []
    assert OutgoingMessage.objects.get().recipient == "owner@example.org"


def test_the_sixth_link_in_an_hour_is_refused_by_asker_and_by_address():
    make_site()

    def ask(address, asker):
        browser = Client(REMOTE_ADDR=f"192.0.2.{asker}", headers={"Accept": "text/html"})
        return browser.post("/observatory/link", {"email": address})

    one_address = [ask("Owner@example.org" if n % 2 else "owner@example.org", n) for n in range(6)]
    one_asker = [ask(f"other{n}@example.org", 99) for n in range(6)]
    for replies in (one_address, one_asker):
        assert [reply.status_code for reply in replies] == [302] * 5 + [429]
        assert "try again in 60 minutes" in replies[-1].text
        assert 3500 < int(replies[-1]["Retry-After"]) <= 3600
    assert OutgoingMessage.objects.count() == 5


def test_revoking_the_keys_ends_every_visit(client, clock):
    site = make_site()
    by_key = owner_client(site)
    client.post(mailed_link())
    assert is_in(by_key) and is_in(client)
    revoke_keys(site, NIGHT + timedelta(seconds=1))
    assert not is_in(by_key) and not is_in(client)


def test_a_replaced_key_looks_for_a_day_and_changes_nothing(clock):
    site = make_site()
    old_key = rotate_key(site, NIGHT)
    owner, other = key_client(old_key), key_client(old_key)
    page = owner.post("/observatory/settings/rotate-key", follow=True)
    assert "previous key works until" in page.text
    assert is_in(other)
    for path in ("settings", "settings/rotate-key", "settings/pause"):
        assert other.post(f"/observatory/{path}").status_code == 403
    clock.shift(timedelta(hours=25))
    assert is_in(owner) and not is_in(other)


def test_editing_changes_what_was_edited_and_keeps_the_rest():
    site = make_site(horizon_mask=[[0, 20], [180, 30]], last_seen=NIGHT - timedelta(days=1))
    before = Site.objects.values().get()
    owner = owner_client(site)
    owner.post("/observatory/settings", settings_form(owner, aperture_mm="400"))
    after = Site.objects.values().get()
    assert {name for name in after if after[name] != before[name]} == {
        "aperture_mm",
        "limiting_mag_v",
    }
    owner.post("/observatory/settings", settings_form(owner, remove_horizon="on"))
    assert Site.objects.get().horizon_mask == []


def test_the_old_address_hears_of_a_new_one():
    owner = owner_client(make_site())
    owner.post("/observatory/settings", settings_form(owner, owner_email="new@example.org"))
    mail = OutgoingMessage.objects.get()
    assert mail.recipient == "owner@example.org" and "new@example.org" in mail.body


def test_a_site_pauses_and_resumes():
    owner = owner_client(make_site())
    assert "This site is paused" in owner.post("/observatory/settings/pause", follow=True).text
    assert not Site.objects.get().is_active
    owner.post("/observatory/settings/pause", {"resume": ""})
    assert Site.objects.get().is_active
