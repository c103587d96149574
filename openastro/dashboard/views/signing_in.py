"""Getting into a site's own pages: by its key, or by an e-mailed link."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from openastro.core import rates
from openastro.dashboard import access, sign_in_links
from openastro.dashboard.forms import KeyForm, LinkForm
from sites_app.keys import find_key

PAGE = "dashboard/observatory/sign_in.html"


@sensitive_post_parameters("key")
def with_key(request: HttpRequest) -> HttpResponse:
    form = KeyForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        address = rates.client_address(request)
        rates.require_unspent("failed_keys", address)
        if key := find_key(form.cleaned_data["key"], timezone.now()):
            access.sign_in(request, key.site, key)
            return redirect("observatory")
        rates.spend("failed_keys", address)
        form.add_error("key", "No site has this key. It may have been replaced or revoked.")
    return render(request, PAGE, {"key_form": form, "link_form": LinkForm()})


def ask_for_link(request: HttpRequest) -> HttpResponse:
    form = LinkForm(request.POST if request.method == "POST" else None)
    if not form.is_valid():
        return render(request, PAGE, {"key_form": KeyForm(), "link_form": form})
    address = form.cleaned_data["email"]
    rates.spend("sign_in_links", rates.client_address(request))
    rates.spend("sign_in_links", address.lower())
    sign_in_links.send_links(address, timezone.now())
    # The same words either way, so that the form tells nobody who is a member.
    messages.success(
        request,
        "If a site has that address, a link is on its way. "
        f"It works for {sign_in_links.LIFETIME_MINUTES} minutes.",
    )
    return redirect("observatory")


@never_cache
def with_link(request: HttpRequest, token: str) -> HttpResponse:
    """Opening the link only shows a button, because mail scanners open links too."""
    if request.method == "POST" and (site := sign_in_links.redeem(token, timezone.now())):
        access.sign_in(request, site)
        messages.success(request, "You are signed in. If your key is lost, make a new one below.")
        return redirect("observatory-settings")
    if site := sign_in_links.site_of(token, timezone.now()):
        return render(request, "dashboard/observatory/link.html", {"site": site})
    messages.error(request, "That link has expired or has been used. Ask for a new one below.")
    return redirect("ask-for-link")


@require_POST
def sign_out(request: HttpRequest) -> HttpResponse:
    access.sign_out(request)
    return redirect("observatory")
