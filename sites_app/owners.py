"""Which sites belong to one person. Such sites do not confirm each other."""

import hashlib

from sites_app.models.site import Site


def owner_key(site: Site) -> str:
    """Equal for the sites of one owner, and no address itself. `ann+dome@` is `ann@`."""
    name, _, domain = site.owner_email.strip().lower().rpartition("@")
    owner = f"{name.partition('+')[0]}@{domain}" if name else str(site.pk)
    return hashlib.sha256(owner.encode()).hexdigest()[:32]


def same_owner(one: Site, other: Site) -> bool:
    return owner_key(one) == owner_key(other)
