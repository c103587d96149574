"""Limits failed admin logins, on the login page and in the API alike."""

from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from rest_framework.exceptions import Throttled

from openastro.core import rates

SCOPE = "failed_logins"


class LimitedLoginBackend(ModelBackend):
    """Counts by address, not by name, so that a stranger cannot lock an admin out."""

    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **others: Any,
    ) -> User | None:
        if request is None:
            return super().authenticate(request, username, password, **others)
        address = rates.client_address(request)
        rates.require_unspent(SCOPE, address)
        is_storable = "\x00" not in (username or "")
        user = super().authenticate(request, username, password, **others) if is_storable else None
        if user is None:
            rates.spend(SCOPE, address)
        return user


class RateLimitMiddleware(MiddlewareMixin):
    """Answers 429 when a page, which DRF does not serve, runs into a rate limit."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Throttled):
            return None
        headers = {"Retry-After": str(getattr(error, "wait", 1))}
        return HttpResponse(error.detail, "text/plain; charset=utf-8", 429, headers=headers)
