from django.urls import path

from alerts_app.stats_views import IngestorStatsView
from alerts_app.views import AlertsView

urlpatterns = [
    path("api/v1/alerts", AlertsView.as_view(), name="api-alerts"),
    path("api/v1/ingestor/stats", IngestorStatsView.as_view(), name="api-ingestor-stats"),
]
