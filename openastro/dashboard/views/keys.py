"""Shows a new key, once."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from openastro.dashboard import access
from openastro.dashboard.mail.rendering import public_url
from openastro.dashboard.tonight import plan_night
from sites_app.keys import find_key
from sites_app.models.site import Site

COOKIE = "new_key"
COOKIE_LIFETIME_S = 300
FIRST_TARGETS = 5


def show_new_key(request: HttpRequest, site: Site, key: str) -> HttpResponse:
    """Redirect, so that a reload makes no second site or key.

    The key crosses the redirect in a cookie, which keeps it out of URLs and out of the database.
    """
    access.sign_in(request, site, find_key(key, timezone.now()))
    response = redirect("new-key")
    response.set_cookie(
        COOKIE,
        key,
        max_age=COOKIE_LIFETIME_S,
        path=reverse("new-key"),
        secure=request.is_secure(),
        httponly=True,
        samesite="Strict",
    )
    return response


@access.owner_only
def new_key(request: HttpRequest, visit: access.Visit) -> HttpResponse:
    site, now = visit.site, timezone.now()
    key = request.COOKIES.get(COOKIE, "")
    record = find_key(key, now)
    if record is None or record.site != site:
        return redirect("observatory")
    context = {
        "site": site,
        "key": key,
        "is_first": site.keys.count() == 1,
        "replaced": site.keys.valid(now).exclude(pk=record.pk).order_by("expires_at").last(),
        "server": public_url("home").rstrip("/"),
        "night": plan_night(site, now, FIRST_TARGETS),
    }
    response = render(request, "dashboard/observatory/new_key.html", context)
    response.delete_cookie(COOKIE, path=reverse("new-key"), samesite="Strict")
    return response
