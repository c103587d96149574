"""What the OpenAPI document says about every route: its errors and its kinds of caller."""

from typing import Any

from drf_spectacular import openapi
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.utils import OpenApiResponse
from rest_framework.permissions import AllowAny

from openastro.core.api.callers import IngestSecretAuthentication
from openastro.core.api.errors import ErrorSerializer

_ERRORS = {
    "4XX": "The request is refused; the body names the cause. A 429 carries Retry-After.",
    "503": "A service is down. Send the request again after Retry-After.",
}


class AutoSchema(openapi.AutoSchema):
    def get_auth(self) -> list[dict[str, list[str]]]:
        """List only the kinds of caller that the view's permissions name in their `schemes`."""
        offered: list[dict[str, list[str]]] = super().get_auth()
        for permission in self.view.get_permissions():
            if isinstance(permission, AllowAny):
                return [{}]
            if schemes := getattr(permission, "schemes", None):
                offered = [scheme for scheme in offered if scheme.keys() & schemes]
        return offered

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        errors = {
            code: self._get_response_for_code(  # type: ignore[no-untyped-call]
                OpenApiResponse(ErrorSerializer, description), code, ["application/json"]
            )
            for code, description in _ERRORS.items()
        }
        return errors | super()._get_response_bodies(direction)


class IngestSecretScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = IngestSecretAuthentication
    name = "ingestSecret"

    def get_security_definition(self, auto_schema: openapi.AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "The server's ingest secret."}


class SiteKeyScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "sites_app.authentication.SiteKeyAuthentication"
    name = "siteKey"

    def get_security_definition(self, auto_schema: openapi.AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "The key from registration."}
