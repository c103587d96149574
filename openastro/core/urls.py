from django.urls import re_path

from openastro.core.api.errors import no_such_route

urlpatterns = [re_path(r"^api/v1/(?!schema$)", no_such_route)]
