"""Which site a browser is signed in to. An admin's login opens no site, and the reverse."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache

from sites_app.models.key import SiteKey
from sites_app.models.site import Site

SESSION_ENTRY = "observatory"

P = ParamSpec("P")


@dataclass(frozen=True)
class Visit:
    site: Site
    may_manage: bool
    """False for a replaced key in its last hours: it may have leaked, so it changes nothing."""


def sign_in(request: HttpRequest, site: Site, key: SiteKey | None = None) -> None:
    """Without a key, the owner has shown who they are by an e-mailed link."""
    request.session.cycle_key()
    request.session[SESSION_ENTRY] = {
        "version": 1,
        "site_id": str(site.pk),
        "key_id": str(key.pk) if key else None,
        "since": timezone.now().isoformat(),
    }


def sign_out(request: HttpRequest) -> None:
    request.session.pop(SESSION_ENTRY, None)


def current_visit(request: HttpRequest) -> Visit | None:
    """A visit ends when its key does; one begun by a link ends when the keys are revoked."""
    entry = request.session.get(SESSION_ENTRY)
    if not entry:
        return None
    if entry["key_id"]:
        keys = SiteKey.objects.valid(timezone.now()).select_related("site")
        key = keys.filter(pk=entry["key_id"]).first()
        return Visit(key.site, may_manage=key.expires_at is None) if key else None
    since = datetime.fromisoformat(entry["since"])
    site = Site.objects.filter(pk=entry["site_id"]).exclude(keys__revoked_at__gte=since).first()
    return Visit(site, may_manage=True) if site else None


def owner_only(
    view: Callable[Concatenate[HttpRequest, Visit, P], HttpResponseBase],
) -> Callable[..., HttpResponseBase]:
    """Pass the visit to the view, or send the browser to the sign-in form."""

    @never_cache
    @wraps(view)
    def guarded(request: HttpRequest, *args: Any, **options: Any) -> HttpResponseBase:
        visit = current_visit(request)
        return view(request, visit, *args, **options) if visit else redirect("observatory")

    return guarded


def manager_only(
    view: Callable[[HttpRequest, Site], HttpResponse],
) -> Callable[..., HttpResponseBase]:
    @owner_only
    @wraps(view)
    def guarded(request: HttpRequest, visit: Visit) -> HttpResponse:
        if visit.may_manage:
            return view(request, visit.site)
        page = "dashboard/observatory/replaced_key.html"
        return render(request, page, {"site": visit.site}, status=403)

    return guarded
