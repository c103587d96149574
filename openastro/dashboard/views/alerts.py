"""The alert feed."""

from django import forms
from django.db.models import Q, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from alerts_app.models.alert import Alert
from openastro.dashboard import network

PER_PAGE = 50


class FeedForm(forms.Form):
    source = forms.CharField(
        required=False, widget=forms.SearchInput({"placeholder": "gcn, ztf, tns…"})
    )
    show = forms.ChoiceField(
        required=False, choices=[("", "Those that changed a target"), ("all", "Every alert")]
    )
    after = forms.UUIDField(required=False)


def alert_feed(request: HttpRequest) -> HttpResponse:
    form = FeedForm(request.GET)
    form.is_valid()
    wishes = form.cleaned_data
    alerts = network.public_alerts()
    if not wishes.get("show"):
        alerts = network.accepted(alerts)
    if wishes.get("source"):
        alerts = alerts.filter(source__in={wishes["source"], wishes["source"].lower()})
    if last := wishes.get("after"):
        # Page numbers would shift under the reader as alerts arrive.
        until = Subquery(Alert.objects.filter(pk=last).values("received_at"))
        alerts = alerts.filter(Q(received_at__lt=until) | Q(pk__lt=last), received_at__lte=until)
    rows = list(alerts.order_by("-received_at", "-pk")[: PER_PAGE + 1])
    last_shown = rows[PER_PAGE - 1].pk if len(rows) > PER_PAGE else None
    context = {"form": form, "alerts": rows[:PER_PAGE], "last_shown": last_shown}
    return render(request, "dashboard/alerts.html", context)
