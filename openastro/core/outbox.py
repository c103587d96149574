"""Sends e-mail and webhook calls from the worker, again and again until they go out."""

import logging
from datetime import datetime, timedelta
from uuid import UUID

from celery import shared_task
from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import F
from django.utils import timezone

from openastro.core.http import FetchError, Service, fetch
from openastro.core.models.messages import OutgoingMessage
from openastro.core.queueing import enqueue

logger = logging.getLogger(__name__)

DEFAULT_LIFETIME = timedelta(days=3)
FIRST_RETRY = timedelta(minutes=2)
LONGEST_RETRY = timedelta(hours=2)
KEPT_FOR = timedelta(days=30)
WEBHOOK = Service("Operator webhook", attempts=1)
# Discord, the strictest of the usual receivers, takes this much.
WEBHOOK_MAX_CHARACTERS = 2000


def send_mail(
    recipient: str, subject: str, body: str, lifetime: timedelta = DEFAULT_LIFETIME
) -> OutgoingMessage:
    """Store an e-mail with the caller's transaction; it is tried until its lifetime ends."""
    return _post(OutgoingMessage.Medium.EMAIL, recipient, subject, body, lifetime)


def send_webhook(subject: str, body: str) -> OutgoingMessage:
    return _post(OutgoingMessage.Medium.WEBHOOK, "", subject, body, DEFAULT_LIFETIME)


@shared_task(name="core.deliver_message")
def deliver_message(message_id: str) -> None:
    deliver(UUID(message_id), timezone.now())


def deliver(message_id: UUID, now: datetime) -> None:
    due = OutgoingMessage.objects.filter(pk=message_id, due_at__lte=now, expires_at__gt=now)
    message = due.first()
    if message is None:
        return
    # Booking the next try claims this one, and stands if the worker dies half-way.
    next_try = now + min(FIRST_RETRY * 2 ** min(message.attempts, 10), LONGEST_RETRY)
    if not due.update(due_at=next_try, attempts=F("attempts") + 1):
        return
    row = OutgoingMessage.objects.filter(pk=message_id)
    try:
        _transmit(message)
    except (OSError, ValueError, FetchError) as error:
        logger.warning("Message %s did not go out: %s", message_id, error)
        row.update(last_error=str(error))
    else:
        row.update(sent_at=now, due_at=None, body="", last_error="")


def sweep(now: datetime) -> None:
    messages = OutgoingMessage.objects
    messages.filter(created_at__lt=now - KEPT_FOR).delete()
    messages.filter(due_at__isnull=False, expires_at__lte=now).update(due_at=None, body="")
    for message_id in messages.filter(due_at__lte=now).values_list("pk", flat=True):
        enqueue(deliver_message, str(message_id))


def _post(
    medium: str, recipient: str, subject: str, body: str, lifetime: timedelta
) -> OutgoingMessage:
    message = OutgoingMessage.objects.create(
        medium=medium,
        recipient=recipient,
        # A subject may quote a name that someone typed, and a header must stay one line.
        subject=" ".join(subject.split()),
        body=body,
        expires_at=timezone.now() + lifetime,
    )
    enqueue(deliver_message, str(message.pk))
    return message


def _transmit(message: OutgoingMessage) -> None:
    if message.medium == OutgoingMessage.Medium.EMAIL:
        EmailMessage(message.subject, message.body, to=[message.recipient]).send()
        return
    url: str = settings.OPENASTRO_OPERATOR_WEBHOOK_URL
    text = f"{message.subject}\n{message.body}"[:WEBHOOK_MAX_CHARACTERS]
    payload = {
        "subject": message.subject,
        "body": message.body,
        # Slack and Mattermost read "text", Discord "content". No quoted name may ping anyone.
        "text": text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
        "content": text,
        "allowed_mentions": {"parse": []},
    }
    fetch(WEBHOOK, url, method="POST", json=payload, secrets=[url], allow_html=True)
