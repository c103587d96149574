from collections.abc import Callable

from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.templatetags.static import static
from django.urls import path

from openastro.dashboard import api
from openastro.dashboard.views import (
    alerts,
    campaigns,
    finder,
    frames,
    home,
    keys,
    observatory,
    occultations,
    own_data,
    registration,
    settings,
    signing_in,
    subscription,
    targets,
    timetable,
    uploading,
)


def _to_file(name: str) -> Callable[..., HttpResponseBase]:
    return lambda request, **_: redirect(static(f"dashboard/{name}"))


urlpatterns = [
    path("api/v1/status", api.StatusView.as_view(), name="network-status"),
    path("api/v1/network/map", api.MapView.as_view(), name="network-map"),
    path("", home.home, name="home"),
    path("map", home.network_map, name="map-page"),
    path("targets", targets.target_list, name="targets-page"),
    path("targets/<uuid:target_id>", targets.target_page, name="target-page"),
    path("targets/<uuid:target_id>/points", targets.target_points, name="target-points"),
    path("targets/<uuid:target_id>/plot", targets.target_plot, name="target-plot"),
    path("targets/<uuid:target_id>/finder.svg", finder.finder, name="finder-chart"),
    path("campaigns", campaigns.campaign_list, name="campaigns-page"),
    path("campaigns/<uuid:campaign_id>", campaigns.campaign_page, name="campaign-page"),
    path("alerts", alerts.alert_feed, name="alerts-page"),
    path("register", registration.register, name="register-page"),
    path("register/preview", registration.preview, name="site-preview"),
    path("observatory", observatory.tonight, name="observatory"),
    path("observatory/timetable", timetable.page, name="observatory-timetable"),
    path("observatory/lists/<str:name>", observatory.download, name="observing-list"),
    path("observatory/contributions", observatory.contributions, name="observatory-contributions"),
    path("observatory/observations", own_data.observations, name="observatory-observations"),
    path("observatory/observations/change", own_data.change, name="change-observations"),
    path("observatory/frames", frames.frame_list, name="observatory-frames"),
    path("observatory/frames/<uuid:frame_id>", frames.frame_page, name="frame-page"),
    path("observatory/frames/<uuid:frame_id>/picture", frames.frame_picture, name="frame-picture"),
    path("observatory/upload", uploading.upload, name="observatory-upload"),
    path("observatory/upload/results", uploading.frame_results, name="frame-results"),
    path("observatory/occultations/<uuid:prediction_id>", occultations.report, name="report-chord"),
    path("observatory/settings", settings.edit, name="observatory-settings"),
    path("observatory/settings/rotate-key", settings.rotate, name="replace-key"),
    path("observatory/settings/pause", settings.pause, name="pause-site"),
    path("observatory/settings/confirm", subscription.ask_to_confirm, name="ask-to-confirm"),
    path("observatory/key", keys.new_key, name="new-key"),
    path("observatory/sign-in", signing_in.with_key, name="sign-in"),
    path("observatory/sign-out", signing_in.sign_out, name="sign-out"),
    path("observatory/link", signing_in.ask_for_link, name="ask-for-link"),
    path("observatory/link/<str:token>", signing_in.with_link, name="sign-in-link"),
    path("confirm/<uuid:check_id>", subscription.confirm, name="confirm-address"),
    path("unsubscribe/<str:token>", subscription.unsubscribe, name="unsubscribe"),
    path("assets/plotly-<str:version>.js", _to_file("vendor/plotly/plotly-basic.min.js")),
    path("favicon.ico", _to_file("icon.svg")),
]
