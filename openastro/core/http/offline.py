"""Offline mode: nothing but loopback may be called."""

import ipaddress
import os

from django.conf import settings

TRUE_WORDS = frozenset({"1", "true", "yes", "y", "on", "ok"})


def is_offline() -> bool:
    if settings.configured and hasattr(settings, "OPENASTRO_OFFLINE"):
        return bool(settings.OPENASTRO_OFFLINE)
    return os.environ.get("OPENASTRO_OFFLINE", "").strip().lower() in TRUE_WORDS


def is_loopback(host: str | None) -> bool:
    """Judge by spelling alone: looking a name up would itself leave the machine."""
    name = (host or "").strip("[]").lower()
    if name == "localhost":
        return True
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
