"""Every route: each app's own `urls` module, the API's description and the admin."""

from django.contrib import admin
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

# Django tries routes in order, so the apps that sites poll come first.
APPS_WITH_ROUTES = (
    "sites_app",
    "campaigns_app",
    "observations_app",
    "alerts_app",
    "openastro.dashboard",
    "openastro.stack",
    "openastro.core",
)

urlpatterns = [
    *(path("", include(f"{app}.urls")) for app in APPS_WITH_ROUTES),
    path("api/v1/schema", SpectacularAPIView.as_view(), name="schema"),
    path("api/docs", SpectacularSwaggerSplitView.as_view(url_name="schema"), name="api-docs"),
    path("admin/", admin.site.urls),
]
