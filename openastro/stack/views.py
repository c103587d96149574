"""What monitors read."""

from http import HTTPStatus

from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from openastro import __version__
from openastro.stack import health

RETRY_AFTER_SEC = 10


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """200 while the database answers; with `?strict`, only while every part is well."""
    parts = health.part_states()
    if parts["database"] != health.OK:
        status = "down"
    else:
        status = "ok" if set(parts.values()) == {health.OK} else "degraded"
    response = JsonResponse({"status": status, "version": __version__, "parts": parts})
    if status == "down" or (status == "degraded" and "strict" in request.GET):
        response.status_code = HTTPStatus.SERVICE_UNAVAILABLE
        response["Retry-After"] = RETRY_AFTER_SEC
    return response
