"""Applies a view's rate limit to whoever calls it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from openastro.core import rates
from openastro.core.api.callers import caller_name

if TYPE_CHECKING:
    from rest_framework.views import APIView

DEFAULT_SCOPE = "other_calls"


class ScopeThrottle(BaseThrottle):
    """Counts against the view's `rate_scope`: a name, or a name for each HTTP method."""

    def allow_request(self, request: Request, view: "APIView") -> bool:
        scope = getattr(view, "rate_scope", DEFAULT_SCOPE)
        if isinstance(scope, Mapping):
            scope = scope.get(request.method, DEFAULT_SCOPE)
        rates.spend(scope, caller_name(request))
        return True
