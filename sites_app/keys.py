"""A site's API keys: issued, looked up, rotated and revoked."""

import hashlib
import secrets
from datetime import datetime, timedelta
from functools import partial
from uuid import UUID

from django.conf import settings
from django.db import transaction

from openastro.core import outbox
from openastro.core.rows import fetch_one
from sites_app import aborts
from sites_app.models.key import SiteKey
from sites_app.models.site import Site

KEY_BYTES = 32
ROTATION_OVERLAP = timedelta(hours=24)

# `SiteKey.objects.valid`, written out for speed.
_SITE_OF_KEY = """
site_id = (
    SELECT site_id FROM sites_app_sitekey
    WHERE key_hash = %s AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > %s)
)
"""


def fingerprint(key: str) -> str:
    """Hash a key. With 256 random bits there is nothing to guess, so a quick hash is enough."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def find_key(key: str, now: datetime) -> SiteKey | None:
    """Return the key's record, with its site, if the key works at `now`."""
    return (
        SiteKey.objects.valid(now).select_related("site").filter(key_hash=fingerprint(key)).first()
    )


def site_of_key(key: str, now: datetime) -> Site | None:
    """Return the site that the key opens at `now`. Every call of a site begins with this."""
    return fetch_one(Site, _SITE_OF_KEY, [fingerprint(key), now])


def key_opens(key: str, site_id: UUID, now: datetime) -> bool:
    site = site_of_key(key, now)
    return site is not None and site.pk == site_id


def is_current_key(key: str) -> bool:
    """Tell a site's newest key from one that is living out its overlap."""
    current = SiteKey.objects.filter(expires_at=None, revoked_at=None)
    return current.filter(key_hash=fingerprint(key)).exists()


@transaction.atomic
def rotate_key(site: Site, now: datetime) -> str:
    """Return a new key. The one that it replaces, if any, works for 24 more hours."""
    _lock(site)
    site.keys.filter(expires_at=None, revoked_at=None).update(expires_at=now + ROTATION_OVERLAP)
    key = secrets.token_hex(KEY_BYTES)
    site.keys.create(key_hash=fingerprint(key), created_at=now)
    return key


@transaction.atomic
def revoke_keys(site: Site, now: datetime) -> int:
    """End every key of the site at once and tell its owner; return how many there were."""
    _lock(site)
    count = SiteKey.objects.valid(now).filter(site=site).update(revoked_at=now)
    if count:
        Site.objects.filter(pk=site.pk).update(current_target=None, current_target_since=None)
        subject = f"The OpenAstro key of {site.name} was revoked"
        outbox.send_mail(site.owner_email, subject, _revocation_text(site, now))
        transaction.on_commit(partial(aborts.push, [(site.pk, {"type": "keys.revoked"})]))
    return count


def _lock(site: Site) -> None:
    Site.objects.select_for_update(no_key=True).only("pk").get(pk=site.pk)


def _revocation_text(site: Site, now: datetime) -> str:
    return (
        f'A coordinator revoked the API key of your site "{site.name}" on {now:%Y-%m-%d} at '
        f"{now:%H:%M} UTC, as is done when a key may have reached someone else. It no longer "
        "works. Your observations are unaffected.\n\n"
        f"For a new key, open {settings.OPENASTRO_PUBLIC_URL}/observatory and ask for a sign-in "
        "link to this address.\n"
    )
