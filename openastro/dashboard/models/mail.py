"""What must be remembered about e-mails to sites' owners."""

from uuid import uuid4

from django.db import models
from django.utils import timezone

from sites_app.models.site import Site
from targets_app.models.target import Target


class SignInLink(models.Model):
    """The fingerprint of an e-mailed link that opens a site's pages once."""

    link_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="sign_in_links")
    token_hash = models.CharField(max_length=64, unique=True, editable=False)
    sent_to = models.EmailField(max_length=255)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Sign-in link until {self.expires_at:%Y-%m-%d %H:%M} UTC"


class AddressCheck(models.Model):
    """Says that an address has been asked whether it wants a site's urgent mail."""

    check_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="address_checks")
    address = models.EmailField(max_length=255, db_index=True, help_text="In lower case.")
    asked_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["site", "address"], name="one_check_per_address")
        ]

    def __str__(self) -> str:
        return f"Address check of {self.asked_at:%Y-%m-%d %H:%M} UTC"


class UrgentMail(models.Model):
    """Says that a site's owner has been told of an urgent target, which happens once."""

    mail_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="urgent_mails")
    target = models.ForeignKey(Target, on_delete=models.CASCADE, related_name="urgent_mails")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        verbose_name = "urgent e-mail"
        constraints = [
            models.UniqueConstraint(fields=["site", "target"], name="one_mail_per_site_and_target")
        ]

    def __str__(self) -> str:
        return f"Urgent e-mail of {self.created_at:%Y-%m-%d %H:%M} UTC"
