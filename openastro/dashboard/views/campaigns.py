"""Campaigns, their progress and who takes part."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Count, Exists, OuterRef
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from campaigns_app.models.campaign import Campaign
from campaigns_app.progress import Progress, progress_of
from openastro.dashboard.views.targets import target_table
from sites_app.models.site import Site
from targets_app.models.target import Target

PER_PAGE = 12


@dataclass(frozen=True)
class Card:
    campaign: Campaign
    progress: Progress
    target_count: int
    state: str


def campaign_cards(campaigns: Iterable[Campaign], now: datetime) -> list[Card]:
    campaigns = list(campaigns)
    progress = progress_of(campaigns)
    members = Target.objects.public().filter(campaigns__in=campaigns)
    counts = dict(members.values_list("campaigns").annotate(count=Count("*")))
    return [Card(c, progress[c.pk], counts.get(c.pk, 0), _state(c, now)) for c in campaigns]


def campaign_list(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    is_running = Exists(Campaign.objects.running(now).filter(pk=OuterRef("pk")))
    campaigns = Campaign.objects.order_by(is_running.desc(), "-created_at", "pk")
    page = Paginator(campaigns, PER_PAGE).get_page(request.GET.get("page"))
    context = {"page": page, "cards": campaign_cards(page, now)}
    return render(request, "dashboard/campaigns.html", context)


def campaign_page(request: HttpRequest, campaign_id: UUID) -> HttpResponse:
    campaign = get_object_or_404(Campaign, pk=campaign_id)
    (card,) = campaign_cards([campaign], timezone.now())
    counts = card.progress.observations_by_site
    names = dict(Site.objects.filter(pk__in=counts).values_list("pk", "name"))
    context = {
        "card": card,
        "campaign": campaign,
        "sites": [(names[pk], count) for pk, count in counts.items() if pk in names],
        **target_table(request, Target.objects.public().filter(campaigns=campaign), "priority"),
    }
    return render(request, "dashboard/campaign.html", context)


def _state(campaign: Campaign, now: datetime) -> str:
    if campaign.end_date and campaign.end_date < now.date():
        return "Finished"
    if not campaign.is_active:
        return "On hold"
    return "Coming" if campaign.start_date and campaign.start_date > now.date() else "Running"
