"""What the server has to say to people."""

from uuid import uuid4

from django.db import models
from django.utils import timezone


class OperatorNotice(models.Model):
    """One incident. While it is open, the same trouble raises no second notice."""

    notice_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    key = models.CharField(max_length=255, help_text="Names the trouble.")
    subject = models.TextField()
    body = models.TextField(blank=True)
    raised_at = models.DateTimeField(default=timezone.now, db_index=True)
    resolved_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-raised_at"]
        constraints = [
            models.UniqueConstraint(
                fields=["key"], condition=models.Q(resolved_at=None), name="one_open_notice_per_key"
            )
        ]

    def __str__(self) -> str:
        return self.subject


class OutgoingMessage(models.Model):
    """An e-mail or a webhook call, kept until it has gone out."""

    class Medium(models.TextChoices):
        EMAIL = "email"
        WEBHOOK = "webhook"

    message_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    medium = models.CharField(max_length=16, choices=Medium.choices, default=Medium.EMAIL)
    recipient = models.CharField(max_length=255, blank=True)
    subject = models.TextField()
    body = models.TextField(blank=True, help_text="Emptied once sent: it may hold a sign-in link.")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    due_at = models.DateTimeField(
        null=True, blank=True, default=timezone.now, help_text="The next try; empty if none."
    )
    expires_at = models.DateTimeField(help_text="After this the message is no use.")
    attempts = models.PositiveSmallIntegerField(default=0)
    last_error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-created_at"]
        indexes = [
            models.Index(
                fields=["due_at"], condition=models.Q(due_at__isnull=False), name="messages_due"
            )
        ]

    def __str__(self) -> str:
        return self.subject
