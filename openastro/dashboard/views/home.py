"""The home page and the map."""

from datetime import datetime
from typing import Any

from django.core.paginator import Paginator
from django.db.models import Case, OuterRef, Subquery, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from campaigns_app.models.campaign import Campaign
from observations_app.models.observation import Observation
from openastro.dashboard import network, results
from openastro.dashboard.views.campaigns import campaign_cards
from sites_app.models.site import heard_lately
from targets_app.models.target import Target, TargetType

ROWS = 5
CAMPAIGNS = 3
SITES_PER_PAGE = 25


def home(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    campaigns = Campaign.objects.running(now).order_by("-priority_multiplier", "-created_at")
    context = {
        "status": network.network_status(now),
        "observations": _just_observed(now),
        "alerts": network.accepted(network.public_alerts()).order_by("-received_at")[:ROWS],
        "cards": campaign_cards(campaigns[:CAMPAIGNS], now),
        **_events(now, ROWS),
    }
    return render(request, "dashboard/home.html", context)


def network_map(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    live_first = Case(When(heard_lately(now), then=0), default=1)
    sites = network.mapped_sites().order_by(live_first, "name", "pk")
    page = Paginator(sites, SITES_PER_PAGE).get_page(request.GET.get("page"))
    context = {
        "now": now,
        "page": page,
        "rows": [(site, site.is_live(now)) for site in page],
        **_events(now, network.MOST_EVENTS),
    }
    return render(request, "dashboard/map.html", context)


def _just_observed(now: datetime) -> list[Observation]:
    """The newest observation of each of a few targets, so that one series does not fill the box."""
    observations = Observation.objects.usable().filter(obs_mid__lte=now)
    newest = observations.filter(target=OuterRef("pk")).order_by("-obs_mid").values("pk")[:1]
    observed = Target.objects.public().filter(coverage__last_obs_at__isnull=False)
    latest = observed.order_by("-coverage__last_obs_at").values_list(Subquery(newest))[:ROWS]
    found = Observation.objects.filter(pk__in=latest).select_related("target", "site")
    return list(found.order_by("-obs_mid"))


def _events(now: datetime, most: int) -> dict[str, Any]:
    bursts = network.fresh_bursts(now)[:most]
    stars = Target.objects.public().current(now).filter(target_type=TargetType.OCCULTATION_STAR)
    ahead = stars.filter(event_time__gt=now).order_by("event_time")
    return {
        "outbursts": results.news(now, most),
        "bursts": bursts,
        "occultations": ahead[: max(most - len(bursts), 1)],
    }
