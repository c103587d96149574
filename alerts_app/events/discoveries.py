"""Turns the network's own outbursts and fades into alerts, and takes them back if they fall."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.dispatch import receiver
from django.urls import reverse

from alerts_app.events.outbursts import SOURCE, end_follow_up
from alerts_app.funnel.intake import submit
from alerts_app.models.discovery import Discovery
from alerts_app.normalized import AlertType, NormalizedAlert
from campaigns_app.follow_up import call_for_follow_up
from observations_app.models.result import EPISODE_KINDS, Result, ResultKind, Review
from observations_app.results.credits import observer_names
from observations_app.signals import brightness_refreshed
from observations_app.standing import sites_with_standing
from openastro.analysis.outbursts import NOVA_RISE_MAG
from openastro.core import outbox
from openastro.sky.timescales import from_jd_utc
from targets_app.models.target import Target, TargetType

NEWS_FOR = timedelta(days=3)
"""An outburst that was last seen longer ago, as in an imported archive, raises no alert."""
CALLS_FOR = timedelta(days=2)
NOVA_TYPES = (TargetType.NOVA, TargetType.RECURRENT_NOVA)
COORDINATOR_RIGHT = "targets_app.change_target"


@receiver(brightness_refreshed)
def announce(target: Target, now: datetime, **_: Any) -> None:
    """Each step is recorded with its effect, so a second run does only what the first did not."""
    episodes = target.results.brief().filter(kind__in=EPISODE_KINDS)
    believed = {result.pk: result for result in episodes if result.is_believed}
    known = {}
    for discovery in Discovery.objects.filter(target=target, is_retracted=False):
        if discovery.result_id in believed:
            known[discovery.result_id] = discovery
        else:
            _retract(discovery, target, now)
    for result in believed.values():
        found = known.get(result.pk)
        if result.values["end_jd"]:
            if found and not found.ended_at:
                end_follow_up(found, now)
        elif found or now - from_jd_utc(result.values["last_jd"]) < NEWS_FOR:
            _follow(found or Discovery.objects.create(target=target, result=result), result, now)


def _follow(discovery: Discovery, result: Result, now: datetime) -> None:
    row = Discovery.objects.filter(pk=discovery.pk)
    if discovery.announced_at is None:
        submit(_alert(discovery, result), now=now)
    is_called = _may_call(result, now)
    with transaction.atomic():
        if is_called and row.filter(called_at=None).update(called_at=now):
            call_for_follow_up(Target.objects.get(pk=result.target_id), now)
        if row.filter(announced_at=None).update(announced_at=now):
            _tell_coordinators(result, is_called)


def _may_call(result: Result, now: datetime) -> bool:
    """Anyone can register twice, so two newcomers must not be able to interrupt every site."""
    if result.review == Review.ACCEPTED:
        return True
    return (
        _alert_type(result) in NOVA_TYPES
        and now - result.event_time < CALLS_FOR
        and bool(sites_with_standing([site.pk for site in result.sites.all()]))
    )


def _alert(discovery: Discovery, result: Result) -> NormalizedAlert:
    values = result.values
    is_fade = result.kind == ResultKind.FADE
    return _about(
        discovery,
        result.target,
        alert_type=_alert_type(result),
        classification=result.kind,
        magnitude=values["peak_mag"],
        magnitude_band=values["band"] or None,
        brightening_mag=-values["change_mag"] if is_fade else values["change_mag"],
        discovery_time=result.event_time,
        detection_time=from_jd_utc(values["last_jd"]),
    )


def _about(discovery: Discovery, target: Target, **fields: Any) -> NormalizedAlert:
    """The payload never changes, so that the funnel knows a repeat for what it is."""
    is_retraction = fields.get("retraction", False)
    return NormalizedAlert(
        source=SOURCE,
        feed=SOURCE,
        external_id=str(discovery.pk),
        name=target.name,
        ra_deg=target.ra_deg,
        dec_deg=target.dec_deg,
        is_public=target.is_public,
        is_drill=target.is_drill,
        raw_payload={"version": 1, "discovery_id": str(discovery.pk), "retracted": is_retraction},
        **fields,
    )


def _alert_type(result: Result) -> str:
    own = result.target.target_type
    if result.kind == ResultKind.FADE:
        return AlertType.VARIABLE_STAR
    if own in (*NOVA_TYPES, TargetType.SYMBIOTIC_NOVA, TargetType.CV, TargetType.YSO):
        return own
    if own in (TargetType.AGN, TargetType.BLAZAR):
        return AlertType.AGN
    is_nova = result.values["change_mag"] >= NOVA_RISE_MAG
    return AlertType.NOVA if is_nova else AlertType.VARIABLE_HIGH_STATE


def _retract(discovery: Discovery, target: Target, now: datetime) -> None:
    submit(_about(discovery, target, retraction=True, alert_type=""), now=now)


def _tell_coordinators(result: Result, is_called: bool) -> None:
    target = result.target
    link = reverse("admin:observations_app_result_change", args=[result.pk])
    subject = f"{'Drill: ' * target.is_drill}{result.get_kind_display()} of {target.name}"
    lines = [
        result.summary,
        f"Discovered by {result.discoverer.name}." if result.discoverer else "",
        f"Observed by {', '.join(observer_names(result))}.",
        "Sites are being called to it." if is_called else "Accept it to call sites to it.",
        f"Accept or reject it at {settings.OPENASTRO_PUBLIC_URL}{link}",
    ]
    body = "\n\n".join(filter(None, lines)) + "\n"
    staff = User.objects.with_perm(COORDINATOR_RIGHT).filter(is_staff=True).exclude(email="")
    addresses = set(staff.values_list("email", flat=True)) or settings.OPENASTRO_OPERATOR_EMAILS
    for address in sorted(addresses):
        outbox.send_mail(address, f"[OpenAstro] {subject}", body)
    if settings.OPENASTRO_OPERATOR_WEBHOOK_URL and target.is_public:
        outbox.send_webhook(subject, body)
