"""The route for a night's timetable."""

from typing import Any
from uuid import UUID

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns_app.api.shapes import TimetableSerializer
from campaigns_app.timetable import TimetableError, timetable
from openastro.core.api.fields import validated
from sites_app.authentication import IsThisSiteOrAdmin
from sites_app.models.site import Site

# Python would read "21:00Z" too, whose zone we would then drop.
_CLOCK: dict[str, Any] = {"required": False, "input_formats": ["%H:%M", "%H:%M:%S"]}


class NightQuery(serializers.Serializer[Any]):
    date = serializers.DateField(required=False, help_text="Of the evening; tonight if left out.")
    until = serializers.TimeField(help_text="Bedtime on the site's clock, as 01:30.", **_CLOCK)

    def get_fields(self) -> dict[str, Any]:
        earliest = serializers.TimeField(help_text="On the site's clock, as 21:00.", **_CLOCK)
        return super().get_fields() | {"from": earliest}


class NightView(APIView):
    permission_classes = [IsThisSiteOrAdmin]
    rate_scope = "timetables"

    @extend_schema(parameters=[NightQuery], responses=TimetableSerializer)
    def get(self, request: Request, site_id: UUID) -> Response:
        """A timetable for one night, in order and without overlaps."""
        site, query = (
            get_object_or_404(Site, pk=site_id),
            validated(NightQuery, request.query_params),
        )
        try:
            night, hours, visits = timetable(
                site, timezone.now(), *map(query.get, ("date", "from", "until"))
            )
        except TimetableError as error:
            raise serializers.ValidationError({error.field: [str(error)]}) from None
        return Response(
            {
                "site_id": site.pk,
                "date": night.evening_date,
                "timezone": str(site.zone),
                "hours": hours and {"start": hours.start, "end": hours.end},
                "visits": visits,
            }
        )
