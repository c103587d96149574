from django.urls import path

from sites_app.api.faults import FaultView
from sites_app.api.heartbeat import HeartbeatView
from sites_app.api.sites import RegisterView, RotateKeyView, SiteView

urlpatterns = [
    path("api/v1/sites/<uuid:site_id>/heartbeat", HeartbeatView.as_view(), name="api-heartbeat"),
    path("api/v1/sites/register", RegisterView.as_view(), name="api-register"),
    path("api/v1/sites/<uuid:site_id>", SiteView.as_view(), name="api-site"),
    path("api/v1/sites/<uuid:site_id>/rotate-key", RotateKeyView.as_view(), name="api-rotate-key"),
    path("api/v1/sites/<uuid:site_id>/faults", FaultView.as_view(), name="api-faults"),
]
