"""The forecast services: a module each, with `fetch_*` and a pure `parse`."""

from urllib.parse import urlsplit

from django.conf import settings

from openastro.core.http import is_loopback, is_offline


def is_available(url: str) -> bool:
    """An empty address switches a service off, and so does offline mode unless it is local."""
    return bool(url) and (not is_offline() or is_loopback(urlsplit(url).hostname))


def has_open_meteo() -> bool:
    return is_available(settings.OPENASTRO_OPEN_METEO_URL)


def has_openweathermap() -> bool:
    has_key = bool(settings.OPENASTRO_OPENWEATHERMAP_KEY)
    return has_key and is_available(settings.OPENASTRO_OPENWEATHERMAP_URL)


def has_seven_timer() -> bool:
    return is_available(settings.OPENASTRO_7TIMER_URL)


def any_available() -> bool:
    return has_open_meteo() or has_openweathermap()
