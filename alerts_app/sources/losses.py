"""Tells the operator when a feed may have lost alerts for good."""

import hashlib

from openastro.core.notices import raise_notice, resolve_notice


def tell_of_loss(title: str, what: str) -> None:
    """A loss is over once it has happened, so its notice does not stay open."""
    key = f"source-loss:{hashlib.sha256(f'{title} {what}'.encode()).hexdigest()[:16]}"
    raise_notice(key, f"{title} may have lost alerts", what)
    resolve_notice(key)
