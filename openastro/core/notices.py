"""Tells the operators about trouble, once per incident."""

import logging
from collections.abc import Collection

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from openastro.core import outbox
from openastro.core.models.messages import OperatorNotice

logger = logging.getLogger(__name__)


@transaction.atomic
def raise_notice(key: str, subject: str, body: str = "") -> bool:
    """Open an incident unless `key` has an open one already; tell whether this one is new."""
    _, is_new = OperatorNotice.objects.get_or_create(
        key=key, resolved_at=None, defaults={"subject": subject, "body": body}
    )
    if is_new:
        logger.warning("Operator notice: %s", subject)
        for address in settings.OPENASTRO_OPERATOR_EMAILS:
            outbox.send_mail(address, f"[OpenAstro] {subject}", body)
        if settings.OPENASTRO_OPERATOR_WEBHOOK_URL:
            outbox.send_webhook(subject, body)
    return is_new


def resolve_notice(key: str) -> bool:
    """Close the incident, so that the same trouble is told again; tell whether one was open."""
    still_open = OperatorNotice.objects.filter(key=key, resolved_at=None)
    return bool(still_open.update(resolved_at=timezone.now()))


def resolve_others(prefix: str, still_true: Collection[str]) -> None:
    """Close every incident whose key begins so, except these."""
    still_open = OperatorNotice.objects.filter(key__startswith=prefix, resolved_at=None)
    still_open.exclude(key__in=still_true).update(resolved_at=timezone.now())
