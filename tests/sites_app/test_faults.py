from typing import get_args
from uuid import uuid4

import pytest

from openastro.core.models.messages import OutgoingMessage
from openastro_client.observing import owner
from sites_app.faults import FaultKind
from tests.factories import make_site, site_client

pytestmark = pytest.mark.django_db

FLIP = {"kind": "flip", "detail": "1.2° past\r\nBcc: x", "occurred_at": "2026-01-05T22:30:00+01:00"}


def report(site, **fields):
    return site_client(site).post(f"/api/v1/sites/{site.pk}/faults", FLIP | fields, format="json")


def test_a_fault_that_is_reported_twice_is_mailed_once():
    site = make_site(name="Dome", owner_email="o@example.org", confirmed_email="o@example.org")
    fault_id = str(uuid4())
    assert [report(site, fault_id=fault_id).status_code for _ in range(2)] == [202, 202]
    mail = OutgoingMessage.objects.get()
    assert mail.recipient == "o@example.org"
    assert mail.subject == "Dome: the mount did not flip at the meridian"
    assert "2026-01-05 21:30 UTC" in mail.body
    assert "1.2° past Bcc: x" in mail.body


def test_an_unconfirmed_address_gets_only_our_words_and_few_mails_from_all_its_sites(settings):
    limit, _ = settings.OPENASTRO_RATES["faults"]
    sites = [make_site(owner_email="o@example.org", confirmed_email="") for _ in range(limit + 1)]
    assert [report(site).status_code for site in sites] == [202] * limit + [429]
    bodies = OutgoingMessage.objects.values_list("body", flat=True)
    assert len(bodies) == limit
    assert all("did not flip" in body and "Bcc" not in body for body in bodies)


@pytest.mark.parametrize(
    ("field", "value"), [("kind", "fire"), ("detail", "x" * 501), ("occurred_at", "soon")]
)
def test_a_bad_report_names_its_field(field, value):
    reply = report(make_site(), **{field: value})
    assert (reply.status_code, list(reply.json()["error"]["fields"])) == (400, [field])
    assert not OutgoingMessage.objects.exists()


def test_the_server_knows_every_fault_that_the_client_reports():
    assert set(get_args(owner.FaultKind)) == set(FaultKind.values)
