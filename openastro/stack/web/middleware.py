"""Middleware that every request passes."""

import logging
from collections.abc import Callable
from http import HTTPStatus

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from openastro.core.api.errors import RETRY_AFTER_OUTAGE_S

logger = logging.getLogger(__name__)

ROUTE_KEY = "openastro.route"


class ServerMiddleware:
    """Names the route for the metrics, and makes a page's lost database a 503, as the API's is."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response = self._get_response(request)
        if match := request.resolver_match:
            request.META[ROUTE_KEY] = "admin/" if match.app_name == "admin" else match.route
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, OperationalError | InterfaceError):
            return None
        logger.error("The database did not answer: %s", error)
        return HttpResponse(
            "OpenAstro cannot reach its database. Try again in a moment.\n",
            "text/plain; charset=utf-8",
            HTTPStatus.SERVICE_UNAVAILABLE,
            headers={"Retry-After": str(RETRY_AFTER_OUTAGE_S)},
        )
