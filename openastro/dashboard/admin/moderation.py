"""Adds to the sites' screen what concerns their data, which lies in a higher layer."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from observations_app import standing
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


class DataFilter(admin.SimpleListFilter):
    title = parameter_name = "data"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("excluded", "Excluded")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(standing__excluded_at__isnull=False) if self.value() else queryset


SiteAdmin.actions += [clear_throttle, exclude_data, include_data]
SiteAdmin.list_filter += [DataFilter]
