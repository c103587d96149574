from django.urls import path
from rest_framework.response import Response
from rest_framework.views import APIView

from openastro import urls
from targets_app.models.target import Target


class OneQuery(APIView):
    """As little as a DRF view can do with one query: no key, no rate limit, no serializer."""

    authentication_classes = permission_classes = throttle_classes = ()

    def get(self, request, target_id):
        return Response(Target.objects.values("name", "ra_deg", "dec_deg").get(pk=target_id))


urlpatterns = [path("one-query/<uuid:target_id>", OneQuery.as_view()), *urls.urlpatterns]
