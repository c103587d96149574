"""Adds to the sites' screen what concerns their data, which lies in a higher layer."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from observations_app import standing
from observations_app.models.standing import Trust
from openastro.core.confirmation import confirmation
from sites_app.admin.site import SiteAdmin
from sites_app.models.site import Site


@admin.action(description="Clear the throttle", permissions=["moderate"])
def clear_throttle(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> None:
    throttled = list(sites.exclude(throttled_at=None))
    for site in throttled:
        standing.clear_throttle(site, timezone.now())
        screen.log_change(request, site, "Cleared its throttle.")
    screen.message_user(request, f"Throttles cleared: {len(throttled)}.")


@admin.action(description="Exclude their data", permissions=["moderate"])
def exclude_data(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> Any:
    effect = (
        "Their observations, past and future, leave light curves, coverage and campaign progress. "
        "Nothing is deleted, and you can take them back."
    )
    if page := confirmation(screen, request, sites, "Exclude their data", effect):
        return page
    for site in sites:
        count = standing.exclude_site(site, timezone.now())
        screen.log_change(request, site, "Excluded its data.")
        screen.message_user(request, f"{site}: observations set aside: {count:,}.")
    return None


@admin.action(description="Take their data back", permissions=["moderate"])
def include_data(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> None:
    for site in sites:
        count = standing.include_site(site)
        screen.log_change(request, site, "Took its data back.")
        screen.message_user(request, f"{site}: observations taken back: {count:,}.")


@admin.action(description="Grant standing", permissions=["moderate"])
def grant_standing(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> None:
    _decide(screen, request, sites, "Granted standing", is_granted=True)


@admin.action(description="Take standing away", permissions=["moderate"])
def take_standing(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> None:
    _decide(screen, request, sites, "Took standing away", is_granted=False)


@admin.action(description="Let standing be earned again", permissions=["moderate"])
def leave_standing(screen: Any, request: HttpRequest, sites: QuerySet[Site]) -> None:
    _decide(screen, request, sites, "Left standing to be earned", is_granted=None)


def _decide(
    screen: Any, request: HttpRequest, sites: QuerySet[Site], deed: str, *, is_granted: bool | None
) -> None:
    chosen = list(sites)
    for site in chosen:
        standing.decide_standing(site, is_granted=is_granted)
        screen.log_change(request, site, f"{deed}.")
    screen.message_user(request, f"{deed}: {len(chosen)}. Their light curves are judged again.")


class DataFilter(admin.SimpleListFilter):
    title = parameter_name = "data"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("excluded", "Excluded"), ("doubted", "Often disagrees with others")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "doubted":
            doubted = queryset.filter(standing__earned=Trust.DOUBTED)
            return doubted.exclude(standing__is_granted=True)
        return queryset.filter(standing__excluded_at__isnull=False) if self.value() else queryset


SiteAdmin.actions += [clear_throttle, exclude_data, include_data]
SiteAdmin.actions += [grant_standing, take_standing, leave_standing]
SiteAdmin.list_filter += [DataFilter]
