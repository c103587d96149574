"""Host names, HTTPS, proxies and passwords. Most follow from the public address."""

import ipaddress
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from .environment import OPENASTRO_PUBLIC_URL, env

_ONE_YEAR_SEC = 365 * 86400

_public = urlsplit(OPENASTRO_PUBLIC_URL)
if not _public.hostname or _public.path:
    raise ImproperlyConfigured(
        "OPENASTRO_PUBLIC_URL must look like https://astro.example.org, with no path."
    )
_https = _public.scheme == "https"

ALLOWED_HOSTS: list[str] = [
    f"[{_public.hostname}]" if ":" in _public.hostname else _public.hostname,
    "localhost",
    "127.0.0.1",
    "[::1]",
    *(host.strip() for host in env.list("OPENASTRO_ALLOWED_HOSTS", default=[])),
]
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]

# Only these peers may name a request's client and scheme. The web server applies them, so
# the rest of the code reads REMOTE_ADDR and never a forwarding header.
OPENASTRO_TRUSTED_PROXIES: list[str] = env.list(
    "OPENASTRO_TRUSTED_PROXIES", lambda text: str(ipaddress.ip_network(text.strip())), default=[]
)

SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = _https
# Monitors reach these beside the proxy, in plain HTTP.
SECURE_REDIRECT_EXEMPT = ["^healthz$", "^metrics$"]
SECURE_HSTS_SECONDS: int = env.int("OPENASTRO_HSTS_SEC", default=_ONE_YEAR_SEC) if _https else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _https

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}"}
    for name in ("MinimumLengthValidator", "CommonPasswordValidator", "NumericPasswordValidator")
]
