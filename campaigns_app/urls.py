from django.urls import path

from campaigns_app.api.campaigns import CampaignListView, CampaignView
from campaigns_app.api.targets import PlanView, RankedListView, TargetView
from campaigns_app.events import api as events_api

urlpatterns = [
    path("api/v1/targets", RankedListView.as_view(), name="api-targets"),
    path("api/v1/targets/<uuid:target_id>", TargetView.as_view(), name="api-target"),
    path("api/v1/targets/<uuid:target_id>/plan", PlanView.as_view(), name="api-plan"),
    path("api/v1/campaigns", CampaignListView.as_view(), name="api-campaigns"),
    path("api/v1/campaigns/<uuid:campaign_id>", CampaignView.as_view(), name="api-campaign"),
    *events_api.urlpatterns,
]
