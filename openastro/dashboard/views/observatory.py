"""A site's own pages: tonight, its downloads, and what it has contributed."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache

from campaigns_app.scheduler.snapshot import news_for
from campaigns_app.upcoming import SiteEvent, site_events
from observations_app.judging.trust import AGREED_FOR_STANDING, MEASURED_FOR_STANDING
from observations_app.stats import site_stats
from openastro.dashboard.access import Visit, current_visit, owner_only
from openastro.dashboard.lists.observing_lists import FORMATS
from openastro.dashboard.tonight import plan_night, zone_of
from openastro.dashboard.views import signing_in
from openastro.dashboard.views.occultations import chords_to_report
from openastro.dashboard.views.timetable import QUESTIONS, HoursForm
from sites_app.weather.outlook import outlook_for
from targets_app.models.target import Target

EVENTS_OF_A_KIND = 5
RECENT_OBSERVATIONS = 15


@never_cache
def tonight(request: HttpRequest) -> HttpResponse:
    visit = current_visit(request)
    if visit is None:
        return signing_in.with_key(request)
    site, now = visit.site, timezone.now()
    events = _first_of_each_kind(site_events(site, now))
    stars = Target.objects.in_bulk([event.target_id for event in events])
    context = {
        "site": site,
        "night": plan_night(site, now),
        "events": [(event, stars[event.target_id]) for event in events],
        "unreported": chords_to_report(site, now),
        "weather": outlook_for(site, news_for(site.pk, now).forecast, now, now).describe(),
        "formats": FORMATS,
    }
    return render(request, "dashboard/observatory/tonight.html", context)


@owner_only
def download(request: HttpRequest, visit: Visit, name: str) -> HttpResponse:
    if name not in FORMATS:
        raise Http404
    now, layout = timezone.now(), FORMATS[name]
    if request.GET.keys() & set(QUESTIONS):
        planned = HoursForm(request.GET).plan(visit.site, now)
        if planned is None:
            return redirect(f"{reverse('observatory-timetable')}?{request.GET.urlencode()}")
        plan = planned[1]
    else:
        plan = plan_night(visit.site, now)
    file_name = f"openastro-{plan.night.evening_date}-{name}"
    return HttpResponse(
        layout.write([pick.for_download() for pick in plan.picks], now),
        f"{layout.content_type}; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{file_name}"'},
    )


@owner_only
def contributions(request: HttpRequest, visit: Visit) -> HttpResponse:
    site = visit.site
    stats = site_stats(site, timezone.now())
    favourites = Target.objects.in_bulk([row["target_id"] for row in stats["top_targets"]])
    refused = site.agreements.exclude(refused_offset_mag=None)
    recent = site.observations.select_related("target").order_by("-submitted_at", "-obs_mid")
    context = {
        "site": site,
        "zone": zone_of(site),
        "stats": stats,
        "favourites": [(favourites[row["target_id"]], row) for row in stats["top_targets"]],
        "recent": recent[:RECENT_OBSERVATIONS],
        "needed": {"measured": MEASURED_FOR_STANDING, "agreed": AGREED_FOR_STANDING},
        "refused_offsets": refused.select_related("target")[:RECENT_OBSERVATIONS],
    }
    return render(request, "dashboard/observatory/contributions.html", context)


def _first_of_each_kind(events: list[SiteEvent]) -> list[SiteEvent]:
    """Transits are many, and must not push a rare occultation off the page."""
    return [
        event
        for place, event in enumerate(events)
        if sum(earlier.kind == event.kind for earlier in events[:place]) < EVENTS_OF_A_KIND
    ]
