"""Importing a target list: look first, then store all of it or nothing."""

from typing import Any
from uuid import uuid4

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse

from campaigns_app.admin.campaign import import_summary, may_import_targets
from campaigns_app.models.campaign import Campaign
from openastro.core import redis
from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES
from targets_app.admin.target import TargetAdmin
from targets_app.importing import Action, apply_targets, read_targets
from targets_app.models.target import Target

PREVIEW_KEPT_S = 3600
PREVIEWED_ROWS = 300


class ImportForm(forms.Form):
    file = forms.FileField(required=False, help_text="CSV, TSV or xlsx with name, RA and Dec.")
    campaign = forms.ModelChoiceField(
        Campaign.objects.order_by("name"),
        required=False,
        label="Add them to",
        empty_label="No campaign",
    )
    preview_id = forms.UUIDField(required=False, widget=forms.HiddenInput)


def import_targets(request: HttpRequest) -> HttpResponse:
    if not may_import_targets(request):
        raise PermissionDenied
    form = ImportForm(request.POST, request.FILES) if request.method == "POST" else ImportForm()
    preview: dict[str, Any] = {}
    try:
        if form.is_valid() and "confirm" in request.POST:
            return _confirm(request, form.cleaned_data)
        if form.is_valid():
            preview = _preview(form.cleaned_data["file"])
    except TableError as error:
        form.add_error("file", str(error))
    context = {
        **admin.site.each_context(request),
        "title": "Import targets",
        "opts": Target._meta,
        "form": form,
        **preview,
    }
    return TemplateResponse(request, "campaigns_app/import_targets.html", context)


def _preview(file: Any) -> dict[str, Any]:
    if file is None:
        raise TableError("Choose a file.")
    data = file.read(MAX_BYTES + 1)
    targets = read_targets(data)
    preview_id = uuid4()
    redis.attempt(lambda client: client.set(_key(preview_id), data, ex=PREVIEW_KEPT_S))
    refused_first = sorted(targets.rows, key=lambda row: row.action != Action.REFUSED)
    return {
        "targets": targets,
        "file_name": file.name,
        "rows": refused_first[:PREVIEWED_ROWS],
        "summary": import_summary(targets),
        "preview_id": preview_id,
    }


def _confirm(request: HttpRequest, wishes: dict[str, Any]) -> HttpResponse:
    data = redis.attempt(lambda client: client.get(_key(wishes["preview_id"])))
    if not isinstance(data, bytes):
        raise TableError("The preview has expired and nothing was stored. Choose the file again.")
    targets = read_targets(data)
    with transaction.atomic():
        stored = apply_targets(targets)
        if campaign := wishes["campaign"]:
            if not request.user.has_perm("campaigns_app.change_campaign"):
                raise PermissionDenied
            campaign.targets.add(*stored)
    messages.success(request, f"Imported: {import_summary(targets)}.")
    return redirect("admin:targets_app_target_changelist")


def _key(preview_id: object) -> str:
    return f"target-import:{preview_id}"


TargetAdmin.pages["import/"] = import_targets
