"""Mails an owner the faults that their telescope's client reports."""

from datetime import UTC, datetime
from uuid import UUID

from django.conf import settings
from django.db import models

from openastro.core import outbox, rates, redis
from sites_app.models.site import Site

_REMEMBERED_FOR_SEC = 24 * 3600


class FaultKind(models.TextChoices):
    FLIP = "flip", "the mount did not flip at the meridian"
    SLEW = "slew", "the mount did not reach or keep its target"
    LIMIT = "limit", "the mount reached a limit"
    NOT_STOPPED = "not_stopped", "the mount did not stop"
    NOT_PARKED = "not_parked", "the mount is not parked"
    TAKEN_OVER = "taken_over", "someone else parked or stopped the mount"
    COMMAND = "command", "one of your commands failed"
    EQUIPMENT = "equipment", "the equipment failed"


def mail_fault(
    site: Site, kind: FaultKind, detail: str, occurred_at: datetime, fault_id: UUID | None
) -> None:
    """Anyone can type a stranger's address, so only a confirmed one gets the client's words."""
    key = f"fault:{site.pk}:{fault_id}"
    if fault_id and redis.attempt(lambda client: client.exists(key)):
        return
    if site.confirmed_email.lower() != site.owner_email.lower():
        rates.spend("faults", site.owner_email.lower())
        detail = ""
    outbox.send_mail(
        site.owner_email, f"{site.name}: {kind.label}", _text(site, kind, detail, occurred_at)
    )
    redis.attempt(lambda client: client.set(key, 1, ex=_REMEMBERED_FOR_SEC))


def _text(site: Site, kind: FaultKind, detail: str, occurred_at: datetime) -> str:
    paragraphs = [
        f'At {occurred_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC the client of your site "{site.name}"'
        f" reported that {kind.label}.",
        " ".join(detail.split()) or "The client's log says more.",
        "Please look at the telescope.",
    ]
    if kind == FaultKind.TAKEN_OVER:
        paragraphs[-1] += " It stays as it is until you run `openastro-client resume`."
    return "\n\n".join([*paragraphs, f"{settings.OPENASTRO_PUBLIC_URL}/observatory\n"])
