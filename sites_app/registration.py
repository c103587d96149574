from datetime import datetime

from django.db import transaction

from sites_app.keys import rotate_key
from sites_app.models.site import Site


@transaction.atomic
def register_site(site: Site, now: datetime) -> str:
    """Store a new, validated site and return its key, which cannot be read again."""
    site.created_at = now
    site.save()
    return rotate_key(site, now)
