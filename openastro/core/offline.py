"""Offline mode: nothing but loopback may be called."""

import ipaddress
import os
from urllib.parse import urlsplit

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


def is_on_loopback(address: str) -> bool:
    """For a URL, or for Kafka's comma-separated list of `host:port`, of which all must be."""
    urls = [address] if "//" in address else [f"//{part.strip()}" for part in address.split(",")]
    try:
        return all(is_loopback(urlsplit(url).hostname) for url in urls)
    except ValueError:
        return False
