"""The one shape of an API error: `{"error": {"code", "message", "fields"}}`."""

import logging
import math
from collections.abc import Iterator, Mapping
from typing import Any

from django.core import exceptions as django_errors
from django.db import InterfaceError, OperationalError
from django.http import Http404, HttpRequest, JsonResponse, UnreadablePostError
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers, status
from rest_framework.response import Response
from rest_framework.settings import api_settings

logger = logging.getLogger(__name__)

RETRY_AFTER_OUTAGE_S = 10
CAUSES_IN_MESSAGE = 5
_HINT_FOR_LAST_STEP = {
    "": " Routes have no trailing slash.",
    "stream": " The stream is a WebSocket, and a proxy must pass its Upgrade header on.",
}


class Conflict(exceptions.APIException):
    status_code = status.HTTP_409_CONFLICT
    default_code = "conflict"
    default_detail = "This contradicts what is already stored."


class TooLarge(exceptions.APIException):
    status_code = status.HTTP_413_REQUEST_ENTITY_TOO_LARGE
    default_code = "too_large"
    default_detail = "The request body is too large."


class Unavailable(exceptions.APIException):
    status_code = status.HTTP_503_SERVICE_UNAVAILABLE
    default_code = "unavailable"
    default_detail = "The service is unavailable. Send the request again shortly."
    wait = RETRY_AFTER_OUTAGE_S


class ErrorDetailSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    message = serializers.CharField()

    def get_fields(self) -> dict[str, Any]:
        # As a class attribute this field would hide the serializer's own `fields`.
        causes = serializers.ListField(child=serializers.CharField())
        return super().get_fields() | {"fields": serializers.DictField(child=causes)}


class ErrorSerializer(serializers.Serializer[Any]):
    error = ErrorDetailSerializer()


def describe(error: exceptions.APIException) -> dict[str, Any]:
    """Return what stands under `error` in a reply, or in one result of a batch."""
    if not isinstance(error, exceptions.ValidationError):
        code = getattr(error.detail, "code", None) or error.default_code
        return {"code": code, "message": str(error.detail), "fields": {}}
    causes = list(_causes(error.detail, ""))
    fields: dict[str, list[str]] = {}
    for path, cause in causes:
        if path:
            fields.setdefault(path, []).append(cause)
    named = [f"{path}: {cause}" if path else cause for path, cause in causes[:CAUSES_IN_MESSAGE]]
    return {"code": "invalid", "message": " ".join(named), "fields": fields}


def handle_exception(raised: Exception, context: Mapping[str, Any]) -> Response | None:
    error = as_api_error(raised)
    if error is None:
        return None
    if remedy := _remedy(error, context["view"]):
        error.detail = exceptions.ErrorDetail(f"{error.detail} {remedy}", error.default_code)
    return Response({"error": describe(error)}, error.status_code, headers=headers_of(error))


def _remedy(error: exceptions.APIException, view: Any) -> str | None:
    """DRF says what is wrong with these calls, but not what would be right."""
    match error:
        case exceptions.NotAuthenticated():
            return 'A site sends the header "Authorization: Bearer KEY".'
        case exceptions.UnsupportedMediaType():
            return f'Send "Content-Type: {view.parser_classes[0].media_type}".'
        case exceptions.MethodNotAllowed():
            return f"This route takes {', '.join(view.allowed_methods)}."
    return None


def headers_of(error: exceptions.APIException) -> dict[str, str]:
    headers = {}
    if challenge := getattr(error, "auth_header", None):
        headers["WWW-Authenticate"] = challenge
    if wait_s := getattr(error, "wait", None):
        headers["Retry-After"] = str(math.ceil(wait_s))
    return headers


@csrf_exempt
def no_such_route(request: HttpRequest) -> JsonResponse:
    hint = _HINT_FOR_LAST_STEP.get(request.path.rpartition("/")[2], "")
    error = exceptions.NotFound(f"There is no such route, or an id in it is not a UUID.{hint}")
    return JsonResponse({"error": describe(error)}, status=error.status_code)


def as_api_error(raised: Exception) -> exceptions.APIException | None:
    match raised:
        case exceptions.APIException():
            return raised
        case Http404():
            return exceptions.NotFound(*raised.args[:1])
        case django_errors.PermissionDenied():
            return exceptions.PermissionDenied(*raised.args[:1])
        case django_errors.ValidationError():
            return exceptions.ValidationError(serializers.as_serializer_error(raised))
        case django_errors.RequestDataTooBig():
            return TooLarge()
        case django_errors.SuspiciousOperation() | UnreadablePostError():
            return exceptions.ParseError(str(raised))
        case OperationalError() | InterfaceError():
            logger.error("The database did not answer: %s", raised)
            return Unavailable("The database is unavailable. Send the request again shortly.")
    return None


def _causes(detail: object, path: str) -> Iterator[tuple[str, str]]:
    """Flatten nested errors to (dotted path, cause)."""
    if isinstance(detail, Mapping):
        for name, inner in detail.items():
            is_whole = name in (api_settings.NON_FIELD_ERRORS_KEY, django_errors.NON_FIELD_ERRORS)
            yield from _causes(inner, path if is_whole else join_path(path, name))
    elif isinstance(detail, list):
        for index, inner in enumerate(detail):
            yield from _causes(inner, path if isinstance(inner, str) else join_path(path, index))
    else:
        yield path, str(detail)


def join_path(path: str, step: object) -> str:
    return f"{path}.{step}" if path else str(step)
