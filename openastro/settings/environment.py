"""The environment reader, the data folder and the switches that every topic uses."""

import math
import os
import secrets
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from openastro import datadir

_SWITCH_WORDS = {"1", "true", "yes", "on", "0", "false", "no", "off"}


class _Environment(environ.Env):  # type: ignore[misc]
    """Takes values literally, treats an empty one as unset, and names the one it cannot read."""

    def get_value(
        self,
        var: str,
        cast: Any = None,
        default: Any = environ.Env.NOTSET,
        parse_default: bool = False,
        **options: Any,
    ) -> Any:
        text = os.environ.get(var, "").strip()
        if not text:
            if default is self.NOTSET:
                raise ImproperlyConfigured(f"Set the environment variable {var}.")
            return self.parse_value(default, cast) if parse_default else default
        if cast is bool and text.lower() not in _SWITCH_WORDS:
            raise ImproperlyConfigured(f"{var} must be 1 or 0, not {text!r}.")
        try:
            return _number(text) if cast is float else self.parse_value(text, cast)
        except ValueError as error:
            raise ImproperlyConfigured(f"{var} cannot be read: {error}.") from error

    def optional_service(self, name: str, default: str) -> str:
        """The address of a service that we can do without. An empty one switches it off."""
        return os.environ.get(name, default).strip()

    def url_like(
        self,
        name: str,
        example: str,
        schemes: tuple[str, ...],
        default: str = "",
        parse: Callable[[str], object] = lambda url: urlsplit(url).port,
    ) -> str:
        """A URL that `parse` accepts. It may hold a password, so a refusal does not repeat it."""
        url: str = self.get_value(name, default=default)
        advice = f"{name} must look like {example}."
        if url and url.partition("://")[0].lower() not in schemes:
            raise ImproperlyConfigured(advice)
        try:
            if url:
                parse(url)
        except ValueError:
            hint = " In a password, write / as %2F, # as %23 and ? as %3F." if "@" in url else ""
            raise ImproperlyConfigured(advice + hint) from None
        return url


def _number(text: str) -> float:
    """The library's own reader of floats drops whatever it does not understand."""
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text!r} is not a finite number")
    return number


env: Any = _Environment()

DATA_DIR = datadir.data_dir()


def _secret(name: str, file_name: str) -> str:
    """The environment's value, else one generated once and kept in the data folder."""
    try:
        return str(env.str(name, default="")) or datadir.stored_secret(DATA_DIR, file_name)
    except OSError:
        # Commands that keep nothing work without a data folder. The others refuse to start.
        return secrets.token_urlsafe(datadir.SECRET_BYTES)


SECRET_KEY = _secret("OPENASTRO_SECRET_KEY", "secret_key")
OPENASTRO_INGEST_SECRET = _secret("OPENASTRO_INGEST_SECRET", "ingest_secret")
OPENASTRO_METRICS_SECRET = _secret("OPENASTRO_METRICS_SECRET", "metrics_secret")

OPENASTRO_OFFLINE: bool = env.bool("OPENASTRO_OFFLINE", default=False)
OPENASTRO_DRILLS: bool = env.bool("OPENASTRO_DRILLS", default=False)
OPENASTRO_SIMULATED_DATA: bool = env.bool("OPENASTRO_SIMULATED_DATA", default=False)
OPENASTRO_PUBLIC_URL: str = env.url_like(
    "OPENASTRO_PUBLIC_URL", "https://astro.example.org", ("http", "https"), "http://127.0.0.1:8000"
).rstrip("/")
