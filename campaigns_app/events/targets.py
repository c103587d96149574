"""Keeps the target of an event in step with its prediction."""

from collections.abc import Mapping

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


def add_note(target: Target, note: str) -> None:
    if note not in target.notes:
        target.notes = f"{target.notes}\n{note}".strip()
        target.save(update_fields=["notes", "updated_at"])
