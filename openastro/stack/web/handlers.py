"""Django's handlers, spared the work that a site's calls do not need."""

import threading
import time
from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.core.handlers.exception import convert_exception_to_response
from django.core.handlers.wsgi import WSGIHandler
from django.db import connection
from django.http import HttpResponseBase
from django.utils.module_loading import import_string

# A database connection that served a request this recently is not tested before the next.
TRUSTED_FOR_SEC = 1.0


class BearerHandler(WSGIHandler):
    """For API calls with a bearer token. It runs `BEARER_MIDDLEWARE` in place of `MIDDLEWARE`."""

    def load_middleware(self, is_async: bool = False) -> None:
        self._view_middleware: list[Any] = []
        self._template_response_middleware: list[Any] = []
        self._exception_middleware: list[Any] = []
        chain: Any = convert_exception_to_response(self._get_response)  # type: ignore[attr-defined]
        for path in reversed(settings.BEARER_MIDDLEWARE):
            middleware = import_string(path)(chain)
            if hasattr(middleware, "process_view"):
                self._view_middleware.insert(0, middleware.process_view)
            if hasattr(middleware, "process_exception"):
                self._exception_middleware.append(middleware.process_exception)
            chain = convert_exception_to_response(middleware)
        self._middleware_chain = chain


class Application:
    """The WSGI application that the gateway's threads run."""

    def __init__(self) -> None:
        self._for_bearers, self._for_others = BearerHandler(), WSGIHandler()
        self._thread = threading.local()

    def __call__(self, environ: dict[str, Any], start_response: Any) -> HttpResponseBase:
        now = time.monotonic()
        connection.health_check_enabled = now > getattr(self._thread, "trusted_until", 0)
        self._thread.trusted_until = now + TRUSTED_FOR_SEC
        handler = self._for_bearers if is_bearer_call(environ) else self._for_others
        return handler(environ, start_response)


def is_bearer_call(environ: Mapping[str, Any]) -> bool:
    is_api = environ["PATH_INFO"].startswith("/api/v1/")
    return bool(is_api and environ.get("HTTP_AUTHORIZATION", "").startswith("Bearer "))


def release(response: HttpResponseBase) -> None:
    """Undo the cycles in which DRF ties a finished call's view, request and response.

    Left to the garbage collector they pile up, and it stalls every call to free them.
    """
    if context := getattr(response, "renderer_context", None):
        context["request"].parser_context.clear()
        vars(context["view"]).clear()
        context.clear()
