"""Host names, HTTPS and passwords, all following from the public address."""

from urllib.parse import urlsplit

from .environment import OPENASTRO_PUBLIC_URL, env

_public = urlsplit(OPENASTRO_PUBLIC_URL)
_https = _public.scheme == "https"

ALLOWED_HOSTS: list[str] = [
    _public.hostname or "localhost",
    "localhost",
    "127.0.0.1",
    "[::1]",
    *env.list("OPENASTRO_ALLOWED_HOSTS", default=[]),
]
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _https

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}"}
    for name in ("MinimumLengthValidator", "CommonPasswordValidator", "NumericPasswordValidator")
]
