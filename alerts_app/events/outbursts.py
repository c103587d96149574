"""What the funnel does with the network's own alerts. Their target is known, so none is matched."""

from datetime import datetime

from django.conf import settings
from django.db import transaction

from alerts_app.funnel.cases import CASES
from alerts_app.funnel.science import BRIGHTNESS_BONUSES
from alerts_app.models.discovery import Discovery
from alerts_app.normalized import AlertType, Decision, NormalizedAlert, Outcome
from campaigns_app.event_targets import update_target
from targets_app.models.target import Target

SOURCE = "openastro"


def handle_discovery(alert: NormalizedAlert, now: datetime) -> Decision:
    discovery = Discovery.objects.get(pk=alert.external_id)
    if alert.retraction:
        discovery.is_retracted = True
        end_follow_up(discovery, now)
        reason = "Its points were withdrawn, or a coordinator rejected it."
        return Decision(Outcome.RETRACTED, reason, discovery.target_id)
    target = Target.objects.select_for_update(no_key=True).get(pk=discovery.target_id)
    # A fade is followed as keenly as any other change of state.
    case = CASES[alert.alert_type]
    case = case if case.is_followed else CASES[AlertType.VARIABLE_HIGH_STATE]
    bonus = next((bonus for mag, bonus in BRIGHTNESS_BONUSES if (alert.magnitude or 0) < mag), 0)
    # The priority alone never interrupts a site: that is a decision of its own.
    priority = min(case.priority + bonus, settings.OPENASTRO_ABORT_ABOVE_PRIORITY)
    wanted: dict[str, object] = {}
    if priority > target.base_priority:
        discovery.priority_before, discovery.priority_given = target.base_priority, priority
        discovery.save()
        wanted["base_priority"] = priority
    if target.expires_at and "expires_at" not in target.edited_fields and not target.retracted_at:
        wanted |= {"expires_at": max(target.expires_at, now + case.lifetime), "active": True}
    update_target(target, wanted)
    reason = (
        f"The network's own observers found this {alert.classification}, "
        f"of {abs(alert.brightening_mag or 0):.1f} mag."
    )
    return Decision(
        Outcome.UPDATED, reason, target.pk, None, target.base_priority, target.expires_at
    )


@transaction.atomic
def end_follow_up(discovery: Discovery, now: datetime) -> None:
    """Undo what the discovery did to its target, unless someone has changed that since."""
    target = Target.objects.select_for_update(no_key=True).get(pk=discovery.target_id)
    wanted: dict[str, object] = {}
    if discovery.ended_at is None and target.base_priority == discovery.priority_given:
        wanted["base_priority"] = discovery.priority_before
    if discovery.called_at and target.urgent_since == discovery.called_at:
        wanted["urgent_since"] = None
    update_target(target, wanted)
    discovery.ended_at = discovery.ended_at or now
    discovery.save()
