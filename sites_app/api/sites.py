"""Registration, a site's details and its key."""

from uuid import UUID

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, status
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from openastro.core import rates
from openastro.core.api.callers import bearer_token
from openastro.core.api.fields import validated
from sites_app import keys
from sites_app.api.serializers import RegistrationSerializer, RotationSerializer, SiteSerializer
from sites_app.authentication import IsThisSite, IsThisSiteOrAdmin, calling_site, is_owner
from sites_app.models.site import Site
from sites_app.registration import register_site

NEVER_CACHED = {"Cache-Control": "no-store"}


class RegisterView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(request=SiteSerializer, responses={201: RegistrationSerializer})
    def post(self, request: Request) -> Response:
        """Register a site. The reply holds its key, which cannot be read again."""
        site = Site(**validated(SiteSerializer, request.data))
        # By address, whoever calls: else each new key would bring a new allowance.
        rates.spend("registrations", rates.client_address(request._request))
        key = register_site(site, timezone.now())
        body = {**SiteSerializer(site).data, "api_key": key}
        return Response(body, status.HTTP_201_CREATED, headers=NEVER_CACHED)


class SiteView(APIView):
    permission_classes = [IsThisSiteOrAdmin]

    @extend_schema(responses=SiteSerializer)
    def get(self, request: Request, site_id: UUID) -> Response:
        """A site's details."""
        return Response(SiteSerializer(get_object_or_404(Site, pk=site_id)).data)

    @extend_schema(request=SiteSerializer, responses=SiteSerializer)
    def patch(self, request: Request, site_id: UUID) -> Response:
        """Change a site's details, or pause it with `is_active`."""
        site = get_object_or_404(Site, pk=site_id)
        changes = SiteSerializer(site, data=request.data, partial=True)
        changes.is_valid(raise_exception=True)
        is_new_address = (
            changes.validated_data.get("owner_email", site.owner_email) != site.owner_email
        )
        if is_new_address and is_owner(request, site_id):
            _require_newest_key(request)
        changes.save()
        return Response(changes.data)


class RotateKeyView(APIView):
    permission_classes = [IsThisSite]
    rate_scope = "key_rotations"

    @extend_schema(request=None, responses=RotationSerializer)
    def post(self, request: Request, site_id: UUID) -> Response:
        """Replace the site's key. The one used for this call works for 24 more hours."""
        _require_newest_key(request)
        now = timezone.now()
        body = {
            "site_id": site_id,
            "api_key": keys.rotate_key(calling_site(request), now),
            "previous_key_expires_at": now + keys.ROTATION_OVERLAP,
        }
        return Response(body, headers=NEVER_CACHED)


def _require_newest_key(request: Request) -> None:
    """Else whoever held a replaced key could use its last hours to get a lasting one."""
    if not keys.is_current_key(bearer_token(request.META["HTTP_AUTHORIZATION"]) or ""):
        raise exceptions.PermissionDenied("This key was replaced; only the newest can do this.")
