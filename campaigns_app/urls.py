from django.urls import path

from campaigns_app.api.campaigns import CampaignListView, CampaignView
from campaigns_app.api.events import SiteEventsView
from campaigns_app.api.night import NightView
from campaigns_app.api.targets import PlanView, RankedListView, TargetView
from campaigns_app.occultations.api import ChordsView
from campaigns_app.searches.api import TileView

urlpatterns = [
    path("api/v1/targets", RankedListView.as_view(), name="api-targets"),
    path("api/v1/targets/<uuid:target_id>", TargetView.as_view(), name="api-target"),
    path("api/v1/targets/<uuid:target_id>/plan", PlanView.as_view(), name="api-plan"),
    path("api/v1/campaigns", CampaignListView.as_view(), name="api-campaigns"),
    path("api/v1/campaigns/<uuid:campaign_id>", CampaignView.as_view(), name="api-campaign"),
    path("api/v1/targets/<uuid:target_id>/chords", ChordsView.as_view(), name="api-chords"),
    path("api/v1/tiles/<uuid:pointing_id>", TileView.as_view(), name="api-tile"),
    path("api/v1/sites/<uuid:site_id>/events", SiteEventsView.as_view(), name="api-site-events"),
    path("api/v1/sites/<uuid:site_id>/night", NightView.as_view(), name="api-site-night"),
]
