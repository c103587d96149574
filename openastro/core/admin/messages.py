"""The operators' notices, and the mail that the server has sent or is still trying to."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from openastro.core.admin.base import RecordAdmin
from openastro.core.models.messages import OperatorNotice, OutgoingMessage


@admin.register(OperatorNotice)
class OperatorNoticeAdmin(RecordAdmin[OperatorNotice]):
    list_display = ["subject", "raised_at", "resolved_at"]
    list_filter = [("resolved_at", admin.EmptyFieldListFilter)]
    search_fields = ["subject", "key"]
    actions = ["resolve"]

    @admin.action(description="Mark as resolved", permissions=["delete"])
    def resolve(self, request: HttpRequest, notices: QuerySet[OperatorNotice]) -> None:
        count = notices.filter(resolved_at=None).update(resolved_at=timezone.now())
        self.message_user(request, f"Resolved: {count}.")


@admin.register(OutgoingMessage)
class OutgoingMessageAdmin(RecordAdmin[OutgoingMessage]):
    list_display = ["subject", "medium", "recipient", "created_at", "sent_at", "last_error"]
    list_filter = ["medium", ("sent_at", admin.EmptyFieldListFilter)]
    search_fields = ["subject", "recipient"]
    fields = [
        *("subject", "medium", "recipient", "created_at", "sent_at"),
        *("last_error", "attempts", "due_at", "expires_at"),
    ]
