"""Starting and stopping urgent e-mails.

The mailed links need no sign-in, and take a button press, because mail scanners open links too.
"""

from uuid import UUID

from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from openastro.core import rates
from openastro.dashboard.access import manager_only
from openastro.dashboard.mail import address_checks
from openastro.dashboard.mail.urgent import unsubscribe_signer
from sites_app.models.site import Site


@require_POST
@manager_only
def ask_to_confirm(request: HttpRequest, site: Site) -> HttpResponse:
    if address_checks.is_awaited(site):
        rates.spend("sign_in_links", site.owner_email.lower())
        address_checks.ask(site, timezone.now())
        messages.success(request, f"The link is on its way to {site.owner_email}.")
    return redirect("observatory")


def confirm(request: HttpRequest, check_id: UUID) -> HttpResponse:
    if request.method == "POST":
        address_checks.confirm(check_id)
    site = get_object_or_404(address_checks.site_asking(check_id))
    return render(request, "dashboard/observatory/confirm_address.html", {"site": site})


def unsubscribe(request: HttpRequest, token: str) -> HttpResponse:
    try:
        site = get_object_or_404(Site, pk=unsubscribe_signer().unsign(token))
    except signing.BadSignature:
        raise Http404 from None
    if request.method == "POST":
        # The consent goes too, or whoever holds the key could switch the mail back on.
        site.notify_urgent, site.confirmed_email = False, ""
        site.save(update_fields=["notify_urgent", "confirmed_email"])
    return render(request, "dashboard/observatory/unsubscribe.html", {"site": site})
