"""The content security policy of every page."""

from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase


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


class ContentSecurityPolicyMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response
        self.policy = content_security_policy()

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response = self.get_response(request)
        if response.get("Content-Type", "").startswith("text/html"):
            response.setdefault("Content-Security-Policy", self.policy)
        return response
