"""What guards every page: its content security policy, and limits on what is sent to it."""

import math
from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from rest_framework.exceptions import Throttled

from observations_app.frames.uploads import max_upload_bytes

FORM_BYTES = 2**20
UPLOAD_PATH = "/observatory/upload"
SELF_LIMITING_PATHS = ("/api/", "/admin/")


def tile_url() -> str:
    """The map tiles' address, or nothing when maps must do with our own coastlines."""
    return "" if settings.OPENASTRO_OFFLINE else str(settings.OPENASTRO_MAP_TILE_URL)


def content_security_policy() -> str:
    tiles = urlsplit(tile_url())
    tile_host = f" {tiles.scheme}://{tiles.netloc.replace('{s}', '*')}" if tiles.netloc else ""
    return "; ".join(
        (
            "default-src 'self'",
            "script-src 'self'",
            # Plotly and Swagger UI write style elements; a style can load nothing from outside.
            "style-src 'self' 'unsafe-inline'",
            f"img-src 'self' data:{tile_host}",
            "object-src 'none'",
            "base-uri 'none'",
            "form-action 'self'",
            "frame-ancestors 'none'",
        )
    )


class PageGuardMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response
        self.policy = content_security_policy()

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response = _refusal_for_size(request) or self.get_response(request)
        if response.get("Content-Type", "").startswith("text/html"):
            response.setdefault("Content-Security-Policy", self.policy)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """Give a person who runs into a rate limit a page; a script gets the plain sentence."""
        if not (isinstance(error, Throttled) and "text/html" in request.headers.get("Accept", "")):
            return None
        wait_s = getattr(error, "wait", 1)
        context = {"wait_min": math.ceil(wait_s / 60)}
        response = render(request, "429.html", context, status=429)
        response["Retry-After"] = wait_s
        return response


def _refusal_for_size(request: HttpRequest) -> HttpResponse | None:
    """Answer before the CSRF check, which would first copy the whole body to disk."""
    declared = request.META.get("CONTENT_LENGTH") or ""
    if request.path.startswith(SELF_LIMITING_PATHS) or not str(declared).isdecimal():
        return None
    limit = max_upload_bytes() if request.path == UPLOAD_PATH else FORM_BYTES
    if int(declared) <= limit + FORM_BYTES // 16:
        return None
    message = f"This page takes at most {limit / 2**20:g} MB at once. Nothing was stored."
    return HttpResponse(message, "text/plain; charset=utf-8", status=413)
