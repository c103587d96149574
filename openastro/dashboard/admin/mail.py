from django.contrib import admin

from openastro.core.admin import RecordAdmin
from openastro.dashboard.models.mail import AddressCheck, SignInLink, UrgentMail


@admin.register(SignInLink)
class SignInLinkAdmin(RecordAdmin[SignInLink]):
    list_display = ["site", "sent_to", "expires_at", "used_at"]
    list_select_related = ["site"]
    ordering = ["-expires_at"]
    search_fields = ["site__name", "sent_to"]


@admin.register(AddressCheck)
class AddressCheckAdmin(RecordAdmin[AddressCheck]):
    list_display = ["asked_at", "site", "address"]
    list_select_related = ["site"]
    ordering = ["-asked_at"]
    search_fields = ["site__name", "address"]


@admin.register(UrgentMail)
class UrgentMailAdmin(RecordAdmin[UrgentMail]):
    list_display = ["created_at", "site", "target"]
    list_select_related = ["site", "target"]
    ordering = ["-created_at"]
    search_fields = ["site__name", "target__name"]
