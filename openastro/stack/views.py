"""What monitors read."""

from http import HTTPStatus

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from openastro import __version__
from openastro.core.api.callers import bearer_token
from openastro.core.api.errors import RETRY_AFTER_OUTAGE_S
from openastro.stack import health
from openastro.stack.metrics import NetworkCollector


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
        response["Retry-After"] = RETRY_AFTER_OUTAGE_S
    return response


@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    token = bearer_token(request.headers.get("Authorization", "")) or ""
    if not constant_time_compare(token, settings.OPENASTRO_METRICS_SECRET):
        return HttpResponse(
            "Metrics need OPENASTRO_METRICS_SECRET as a bearer token.\n",
            "text/plain; charset=utf-8",
            HTTPStatus.UNAUTHORIZED,
            headers={"WWW-Authenticate": "Bearer"},
        )
    return HttpResponse(generate_latest(NetworkCollector()), CONTENT_TYPE_PLAIN_0_0_4)
