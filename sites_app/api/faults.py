from typing import Any
from uuid import UUID

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from openastro.core.api.fields import ChoiceField, UtcDateTimeField, UUIDTextField, validated
from sites_app.authentication import IsThisSite, calling_site
from sites_app.faults import FaultKind, mail_fault


class FaultSerializer(serializers.Serializer[Any]):
    kind = ChoiceField(FaultKind.choices)
    detail = serializers.CharField(max_length=500, required=False, allow_blank=True)
    occurred_at = UtcDateTimeField(required=False)
    fault_id = UUIDTextField(required=False, help_text="A repeat with this id sends no mail.")


class FaultReplySerializer(serializers.Serializer[Any]):
    status = serializers.CharField(help_text='"accepted".')


class FaultView(APIView):
    permission_classes = [IsThisSite]
    rate_scope = "faults"
    max_body_bytes = 10_000

    @extend_schema(request=FaultSerializer, responses={202: FaultReplySerializer})
    def post(self, request: Request, site_id: UUID) -> Response:
        """Report a fault of the telescope, which the server mails to the site's owner."""
        fault = validated(FaultSerializer, request.data)
        mail_fault(
            calling_site(request),
            FaultKind(fault["kind"]),
            fault.get("detail", ""),
            fault.get("occurred_at") or timezone.now(),
            fault.get("fault_id"),
        )
        return Response({"status": "accepted"}, status.HTTP_202_ACCEPTED)
