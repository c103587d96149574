"""Keeps the target of an event in step with its prediction."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django.db.models.signals import pre_delete
from django.dispatch import receiver

from targets_app.models.ephemeris import Ephemeris
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target


def update_target(target: Target, values: Mapping[str, object]) -> None:
    """Write what differs, except what an admin has set. Each save reloads every scheduler."""
    changed = [
        name
        for name, value in values.items()
        if name not in target.edited_fields and getattr(target, name) != value
    ]
    for name in changed:
        setattr(target, name, values[name])
    if changed:
        target.save(update_fields=[*changed, "updated_at"])


def retire_target(made_for: UUID, *, unless: UUID | None = None) -> None:
    """Without its prediction, the target made for it would be offered to every site."""
    made = Target.objects.filter(external_id=str(made_for), active=True)
    for target in made.exclude(pk=unless) if unless else made:
        target.active = False
        target.save(update_fields=["active", "updated_at"])


@receiver(pre_delete, sender=Ephemeris)
@receiver(pre_delete, sender=OccultationPrediction)
def retire_predicted_target(instance: Ephemeris | OccultationPrediction, **_: Any) -> None:
    if instance.target_id:
        retire_target(instance.pk)


def add_note(target: Target, note: str) -> None:
    if note not in target.notes:
        target.notes = f"{target.notes}\n{note}".strip()
        target.save(update_fields=["notes", "updated_at"])
