"""Who is calling. The ingest secret, a site's key and an admin's login never stand in for another.

A bearer of either kind stays an anonymous `request.user` and is known by `request.auth` alone.
"""

import hmac
from typing import TYPE_CHECKING, Any, NoReturn

from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.db.models import Model
from rest_framework import authentication, exceptions, permissions
from rest_framework.request import Request

from openastro.core import rates

if TYPE_CHECKING:
    from rest_framework.views import APIView

INGESTOR = "ingestor"
# The names of the kinds of caller in the OpenAPI document.
SITE_SCHEMES, ADMIN_SCHEMES = {"siteKey"}, {"basicAuth", "cookieAuth"}


class BearerAuthentication(authentication.BaseAuthentication):
    def authenticate_header(self, request: Request) -> str:
        return 'Bearer realm="OpenAstro"'


class IngestSecretAuthentication(BearerAuthentication):
    def authenticate(self, request: Request) -> tuple[Any, str] | None:
        token = bearer_token(request.META.get("HTTP_AUTHORIZATION", ""))
        secret: str = settings.OPENASTRO_INGEST_SECRET
        if token and secret and hmac.compare_digest(token.encode(), secret.encode()):
            return AnonymousUser(), INGESTOR
        return None


class IsIngestor(permissions.BasePermission):
    message = "This call needs the ingest secret."
    schemes = {"ingestSecret"}

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return request.auth == INGESTOR


class IsAdmin(permissions.BasePermission):
    message = "This call needs an admin login."
    schemes = ADMIN_SCHEMES

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return is_admin(request)


def is_admin(request: Request, right: str | None = None) -> bool:
    """Tell whether staff is calling, with the given right (as "sites_app.view_site") if any."""
    user = request.user
    is_staff = user.is_active and getattr(user, "is_staff", False)
    return bool(is_staff and (right is None or user.has_perm(right)))


def bearer_token(authorization: str) -> str | None:
    """Return the token of a bearer header, which may be empty; None for any other header."""
    scheme, _, token = authorization.strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def refuse_bearer(request: Request, reason: str) -> NoReturn:
    # Only failures are counted and limited: a good key works whatever its neighbours do.
    rates.spend("failed_keys", rates.client_address(request._request))
    raise exceptions.AuthenticationFailed(reason)


def caller_name(request: Request) -> str:
    if isinstance(request.auth, Model):
        return f"{request.auth._meta.model_name}:{request.auth.pk}"
    if request.auth == INGESTOR:
        return INGESTOR
    if request.user.is_authenticated:
        return f"user:{request.user.pk}"
    return f"address:{rates.client_address(request._request)}"
