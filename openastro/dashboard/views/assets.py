"""Plotly's script, from the installed Python package."""

import gzip
from functools import cache
from importlib import metadata, resources

from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe
from django.views.decorators.vary import vary_on_headers

YEAR_S = 365 * 86_400


@cache
def plotly_version() -> str:
    return metadata.version("plotly")


@cache
def _compressed_plotly() -> bytes:
    script = resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    return gzip.compress(_parsed_once(script), compresslevel=4)


def _parsed_once(script: bytes) -> bytes:
    """Bracket the function that wraps the bundle, if it has the shape that we know.

    Browsers then compile it while it downloads, instead of parsing all of it again to call it.
    """
    head, opening, body = script.rstrip().partition(b"self : this, () => {")
    if not (opening and body.endswith(b"return Plotly;\n}));")):
        return script
    return head + b"self : this, (function () {" + body.removesuffix(b";") + b");"


@require_safe
@cache_control(public=True, max_age=YEAR_S, immutable=True)
@vary_on_headers("Accept-Encoding")
def plotly_script(request: HttpRequest, version: str) -> HttpResponse:
    """The version in the address only makes browsers fetch the script anew after an upgrade."""
    return gzipped_response(request, _compressed_plotly(), "text/javascript; charset=utf-8")


def gzipped_response(request: HttpRequest, packed: bytes, content_type: str) -> HttpResponse:
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return HttpResponse(gzip.decompress(packed), content_type)
    return HttpResponse(packed, content_type, headers={"Content-Encoding": "gzip"})
