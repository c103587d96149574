"""A site as the caller of an API route."""

from typing import TYPE_CHECKING, Any
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.utils import timezone
from rest_framework import exceptions, permissions
from rest_framework.request import Request

from openastro.core.api.callers import (
    ADMIN_SCHEMES,
    SITE_SCHEMES,
    BearerAuthentication,
    bearer_token,
    is_admin,
    refuse_bearer,
)
from sites_app.keys import site_of_key
from sites_app.models.site import Site

if TYPE_CHECKING:
    from rest_framework.views import APIView


class SiteKeyAuthentication(BearerAuthentication):
    def authenticate(self, request: Request) -> tuple[Any, Site] | None:
        token = bearer_token(request.META.get("HTTP_AUTHORIZATION", ""))
        if token is None:
            return None
        site = site_of_key(token, timezone.now())
        if site is None:
            refuse_bearer(request, "This key is unknown, expired or revoked.")
        return AnonymousUser(), site


class IsSite(permissions.BasePermission):
    message = "This call needs a site's key."
    schemes = SITE_SCHEMES

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return isinstance(request.auth, Site)


class IsSiteOrAdmin(permissions.BasePermission):
    message = "This call needs a site's key or an admin login."
    schemes = SITE_SCHEMES | ADMIN_SCHEMES

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return isinstance(request.auth, Site) or is_admin(request)


class IsThisSite(permissions.BasePermission):
    """For routes with a `site_id`."""

    message = "This call needs the key of this very site."
    schemes = SITE_SCHEMES

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return is_owner(request, view.kwargs["site_id"])


class IsThisSiteOrAdmin(permissions.BasePermission):
    """For routes with a `site_id`. An admin needs the right to view sites, or to change them."""

    message = "This call needs the key of this very site, or an admin with rights over sites."
    schemes = SITE_SCHEMES | ADMIN_SCHEMES

    def has_permission(self, request: Request, view: "APIView") -> bool:
        verb = "view" if request.method in permissions.SAFE_METHODS else "change"
        return is_owner(request, view.kwargs["site_id"]) or is_admin(
            request, f"sites_app.{verb}_site"
        )


def is_owner(request: Request, site_id: UUID) -> bool:
    return isinstance(request.auth, Site) and request.auth.pk == site_id


def calling_site(request: Request) -> Site:
    if not isinstance(request.auth, Site):
        raise exceptions.PermissionDenied(IsSite.message)
    return request.auth
