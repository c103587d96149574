"""Each limit on rate, at its default value: the last call is answered and the next is not."""

import pytest
from rest_framework.test import APIClient

from tests.factories import SITE, bearer_client, ingest_client, make_site, make_target, site_client

pytestmark = pytest.mark.django_db

# The scope, who calls, and a call that counts against it.
CALLS = {
    "polls": ("site", "get", "/api/v1/targets", None),
    "heartbeats": ("site", "put", "/api/v1/sites/{site}/heartbeat", {}),
    "acknowledgements": (
        "site",
        "put",
        "/api/v1/sites/{site}/heartbeat",
        {"ack_abort_id": "0" * 32},
    ),
    "observations": ("site", "post", "/api/v1/observations", {}),
    "uploads": ("site", "post", "/api/v1/files", None),
    "key_rotations": ("site", "post", "/api/v1/sites/{site}/rotate-key", None),
    "faults": ("site", "post", "/api/v1/sites/{site}/faults", {}),
    "other_calls": ("site", "get", "/api/v1/sites/{site}", None),
    "alerts": ("ingestor", "post", "/api/v1/alerts", {}),
    "light_curves": ("stranger", "get", "/api/v1/lightcurve/{target}", None),
    "status": ("stranger", "get", "/api/v1/status", None),
    "registrations": ("stranger", "post", "/api/v1/sites/register", SITE),
    "failed_keys": ("wrong key", "get", "/api/v1/targets", None),
    "failed_logins": ("wrong password", "get", "/api/v1/files", None),
}


@pytest.mark.parametrize("scope", CALLS)
def test_the_call_after_the_last_gets_429_whatever_address_it_claims(scope, settings, redis_client):
    site, (caller, method, path, body) = make_site(), CALLS[scope]
    client = {
        "site": site_client(site),
        "ingestor": ingest_client(),
        "stranger": APIClient(),
        "wrong key": bearer_client("wrong"),
        "wrong password": APIClient(headers={"Authorization": "Basic YTpi"}),
    }[caller]
    path = path.format(site=site.pk, target=make_target().pk)
    limit, period_s = settings.OPENASTRO_RATES[scope]

    def call(claimed):
        return getattr(client, method)(path, body, headers={"X-Forwarded-For": claimed})

    call("127.0.0.2")
    (counter,) = redis_client.keys(f"rate:{scope}:*")
    redis_client.incrby(counter, limit - 2)  # in place of that many calls

    assert call("127.0.0.3").status_code != 429
    refused = call("127.0.0.4")
    assert refused.status_code == 429
    assert 0 < int(refused["Retry-After"]) <= period_s
