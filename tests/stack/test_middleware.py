import pytest

from tests.factories import make_site, site_client

pytestmark = pytest.mark.django_db
FRAMING = "django.middleware.clickjacking.XFrameOptionsMiddleware"


def test_a_bearer_call_passes_its_own_chain_and_no_other(client, settings):
    site = make_site()
    path = f"/api/v1/sites/{site.pk}"
    assert "X-Frame-Options" in client.get(path)
    assert "X-Frame-Options" not in site_client(site).get(path)

    settings.BEARER_MIDDLEWARE = [*settings.BEARER_MIDDLEWARE, FRAMING]
    assert "X-Frame-Options" in site_client(site).get(path)
