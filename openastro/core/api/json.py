"""JSON in and out. What comes in is limited to what PostgreSQL can store and JSON can say."""

import json
import math
import re
from collections.abc import Mapping
from typing import IO, Any

import orjson
from rest_framework import exceptions, parsers, renderers
from rest_framework.utils.encoders import JSONEncoder

from openastro.core.api.errors import TooLarge, join_path

MAX_BODY_BYTES = 1_000_000
"""A view that needs more says so in its own `max_body_bytes`, and may look at the bytes
first in its `check_body`."""
MAX_NESTING = 32

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_TOO_DEEP = f"The JSON is nested more than {MAX_NESTING} levels deep."
_OUTPUT_OPTIONS = orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
_encode_other = JSONEncoder().default


class StrictJSONParser(parsers.BaseParser):
    # Not a JSONParser: for those DRF reads the whole body first, under Django's own size limit.
    media_type = "application/json"

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        view = (parser_context or {}).get("view")
        body = read_limited(stream, getattr(view, "max_body_bytes", MAX_BODY_BYTES))
        if check_body := getattr(view, "check_body", None):
            check_body(body)
        try:
            value = json.loads(body)
        except RecursionError as error:
            raise exceptions.ParseError(_TOO_DEEP) from error
        except ValueError as error:
            raise exceptions.ParseError(f"The body is not valid JSON: {error}.") from error
        check_storable(value)
        return value


class JSONRenderer(renderers.JSONRenderer):
    def render(
        self,
        data: Any,
        accepted_media_type: str | None = None,
        renderer_context: Mapping[str, Any] | None = None,
    ) -> bytes:
        return b"" if data is None else to_json(data)


def to_json(value: object) -> bytes:
    """Encode UUIDs, times (with Z) and numpy numbers too; NaN becomes null."""
    try:
        return orjson.dumps(value, default=_encode_other, option=_OUTPUT_OPTIONS)
    except orjson.JSONEncodeError:
        # A stored outside payload may hold an integer beyond the 64 bits that orjson writes.
        return json.dumps(value, cls=JSONEncoder).encode()


def read_limited(stream: IO[bytes], max_bytes: int) -> bytes:
    declared = str(getattr(stream, "META", {}).get("CONTENT_LENGTH", ""))
    too_large = TooLarge(f"The request body is larger than the limit of {max_bytes:,} bytes.")
    if declared.isdecimal() and int(declared) > max_bytes:
        raise too_large
    body = stream.read(max_bytes + 1)
    if len(body) > max_bytes:
        raise too_large
    return body


def check_storable(value: object, path: str = "", depth: int = 0) -> None:
    """Raise a validation error that names the first NaN, infinity, NUL or lone surrogate."""
    if depth > MAX_NESTING:
        raise exceptions.ParseError(_TOO_DEEP)
    if isinstance(value, float) and not math.isfinite(value):
        raise _invalid(path, "Must be a finite number, not NaN or infinity.")
    if isinstance(value, str) and _UNSTORABLE.search(value):
        raise _invalid(path, "Must not contain a NUL character or a lone surrogate.")
    if isinstance(value, dict):
        for key, inner in value.items():
            check_storable(key, path, depth)
            check_storable(inner, join_path(path, key), depth + 1)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            check_storable(inner, join_path(path, index), depth + 1)


def _invalid(path: str, cause: str) -> exceptions.ValidationError:
    return exceptions.ValidationError({path: [cause]} if path else [cause])
