"""Every route: each app's own `urls` module, the API's description and the admin."""

from importlib.util import find_spec

from django.contrib import admin
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

# Django tries routes in order, so the apps that sites poll come first.
APPS_WITH_ROUTES = (
    "campaigns_app",
    "sites_app",
    "observations_app",
    "targets_app",
    "alerts_app",
    "openastro.dashboard",
    "openastro.stack",
    "openastro.core",
)

urlpatterns = [
    *(path("", include(f"{app}.urls")) for app in APPS_WITH_ROUTES if find_spec(f"{app}.urls")),
    path("api/v1/schema", SpectacularAPIView.as_view(), name="schema"),
    path("api/docs", SpectacularSwaggerSplitView.as_view(url_name="schema"), name="api-docs"),
    path("admin/", admin.site.urls),
]
