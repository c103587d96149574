from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test import Client

from openastro.core.models.messages import OutgoingMessage
from openastro.dashboard.mail.urgent import mail_urgent_targets
from sites_app.models.site import Site
from tests.factories import NIGHT, SITE, make_burst, make_site, site_client
from tests.support.pages import owner_client, path_in

pytestmark = pytest.mark.usefixtures("clock")


def questions():
    return OutgoingMessage.objects.filter(subject__startswith="Confirm")


def link_to(address):
    return path_in(questions().filter(recipient=address)[0].body, "/confirm/")


@pytest.mark.parametrize("door", ["/register", "/api/v1/sites/register"])
def test_urgent_mail_starts_when_the_address_says_yes(client, door):
    encoding = {"content_type": "application/json"} if "api" in door else {}
    client.post(door, SITE | {"notify_urgent": True}, **encoding)
    make_burst(NIGHT)
    link = link_to("owner@example.org")
    assert "Send me these" in Client().get(link).text
    assert mail_urgent_targets(NIGHT) == 0
    assert "They are on" in Client().post(link).text
    assert mail_urgent_targets(NIGHT) == 1


def test_a_new_address_is_asked_anew_and_an_older_link_does_not_speak_for_it(client):
    site = make_site(notify_urgent=True, confirmed_email="")
    link, api = link_to("owner@example.org"), site_client(site)
    client.post(link)

    def change(address):
        changes = {"owner_email": address, "confirmed_email": address, "gets_urgent_mail": True}
        return api.patch(f"/api/v1/sites/{site.pk}", changes, format="json").json()

    assert change("OWNER@example.org")["gets_urgent_mail"]
    assert not change("stranger@example.org")["gets_urgent_mail"]
    assert client.post(link).status_code == 404
    assert not Site.objects.get().gets_urgent_mail
    client.post(link_to("stranger@example.org"))
    assert Site.objects.get().gets_urgent_mail


def test_a_stranger_is_asked_once_for_a_site_and_three_times_a_day_at_most():
    site = make_site(confirmed_email="")
    assert not questions()
    for site.notify_urgent in (True, False, True, True):
        site.save()
    assert questions().count() == 1
    for _ in range(4):
        make_site(notify_urgent=True, confirmed_email="")
    assert questions().count() == 3


def test_an_owner_sees_that_the_mail_waits_and_can_ask_again():
    owner = owner_client(make_site(notify_urgent=True, confirmed_email=""))
    assert "not on yet" in owner.get("/observatory").text
    codes = [owner.post("/observatory/settings/confirm").status_code for _ in range(6)]
    assert (codes, questions().count()) == ([302] * 5 + [429], 6)
    owner.post(link_to("owner@example.org"))
    assert "not on yet" not in owner.get("/observatory").text


def test_those_who_subscribed_before_the_checks_keep_their_mail():
    subscriber, other = make_site(notify_urgent=True), make_site()
    Site.objects.update(confirmed_email="")
    migration = import_module("sites_app.migrations.0004_confirmed_email")
    migration.keep_subscribers(apps, connection.schema_editor())
    confirmed = dict(Site.objects.values_list("pk", "confirmed_email"))
    assert confirmed == {subscriber.pk: "owner@example.org", other.pk: ""}
