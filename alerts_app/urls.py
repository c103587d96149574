from django.urls import path

from alerts_app.views import AlertsView

urlpatterns = [
    path("api/v1/alerts", AlertsView.as_view(), name="api-alerts"),
]
