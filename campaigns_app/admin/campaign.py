"""A campaign and its targets on one screen."""

import re
from collections import Counter
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AutocompleteSelectMultiple
from django.core.exceptions import ValidationError
from django.db.models import Count, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html

from campaigns_app.admin.new_targets import NewTargetInline
from campaigns_app.models.campaign import Campaign, CampaignTarget
from campaigns_app.progress import progress_of
from openastro.core.admin import LargeTableAdmin
from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES
from targets_app.importing import Action, TargetList, apply_targets, read_targets
from targets_app.models.target import Target
from targets_app.names import name_key

NAMED_MEMBERS = 30
MOST_REFUSALS = 20
ROW_NAME = re.compile(r"memberships-\d+-name")


class CampaignForm(forms.ModelForm[Campaign]):
    # It only ever adds, so a campaign of thousands loads no slower and loses nobody by a save.
    known_targets = forms.ModelMultipleChoiceField(
        Target.objects.filter(merged_into=None),
        required=False,
        label="Add known targets",
        widget=AutocompleteSelectMultiple(CampaignTarget.target.field, admin.site),
    )
    target_list = forms.FileField(
        required=False,
        label="Add from a file",
        help_text="CSV, TSV or xlsx with name, RA and Dec. One bad row stops the whole save.",
    )
    may_import = False

    class Meta:
        help_texts = {
            "priority_multiplier": "Multiplies its targets’ priority. At 1 it lifts nothing, and "
            "the campaign only counts progress."
        }

    def clean_target_list(self) -> TargetList | None:
        if not (file := self.cleaned_data["target_list"]):
            return None
        if not self.may_import:
            raise ValidationError("Importing needs the rights to add and change targets.")
        try:
            targets = read_targets(file.read(MAX_BYTES + 1))
        except TableError as error:
            raise ValidationError(str(error)) from None
        if refused := targets.refused[:MOST_REFUSALS]:
            raise ValidationError([f"Row {row.line}: {row.reason}" for row in refused])
        typed = {name_key(text) for key, text in self.data.items() if ROW_NAME.fullmatch(key)}
        for row in targets.rows:
            if row.target and name_key(row.target.name) in typed:
                raise ValidationError(f"Row {row.line}: {row.target} is also under New targets.")
        return targets


@admin.register(Campaign)
class CampaignAdmin(LargeTableAdmin[Campaign]):
    form = CampaignForm
    inlines = [NewTargetInline]
    list_display = [
        *("name", "campaign_type", "start_date", "end_date", "priority_multiplier"),
        *("target_count", "is_active"),
    ]
    list_filter = ["is_active", "campaign_type"]
    ordering = ["-created_at"]
    search_fields = ["name", "description"]
    readonly_fields = ["members", "progress"]
    fieldsets = [
        (None, {"fields": ["name", "description", "campaign_type", ("start_date", "end_date")]}),
        (
            "Weight and goal",
            {
                "fields": [
                    *("priority_multiplier", "requires_simultaneous"),
                    ("coverage_goal", "coverage_goal_hours"),
                    *("is_active", "progress"),
                ]
            },
        ),
        ("Targets", {"fields": ["members", "known_targets", "target_list"]}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Campaign]:
        return super().get_queryset(request).annotate(member_count=Count("memberships"))

    def get_fieldsets(self, request: HttpRequest, obj: Campaign | None = None) -> Any:
        if obj and not self.has_change_permission(request, obj):
            return [*self.fieldsets[:-1], ("Targets", {"fields": ["members"]})]
        return self.fieldsets

    def get_form(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        form: Any = super().get_form(request, *args, **options)
        form.may_import = may_import_targets(request)
        return form

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        form.instance.targets.add(*form.cleaned_data["known_targets"])
        if listed := form.cleaned_data["target_list"]:
            form.instance.targets.add(*apply_targets(listed))
            self.message_user(request, f"From the file: {import_summary(listed)}.")
            for note in listed.notes:
                self.message_user(request, note, "warning")

    def view_on_site(self, campaign: Campaign) -> str:
        return reverse("campaign-page", args=[campaign.pk])

    @admin.display(description="Targets", ordering="member_count")
    def target_count(self, campaign: Any) -> int:
        return int(campaign.member_count)

    @admin.display(description="In the campaign")
    def members(self, campaign: Any) -> str:
        if not getattr(campaign, "member_count", 0):
            return "None yet."
        names = campaign.targets.order_by("name").values_list("name", flat=True)[:NAMED_MEMBERS]
        return format_html(
            '{}{} <a href="{}?campaign__campaign_id__exact={}">See or remove ({})</a>',
            ", ".join(names),
            "…" if campaign.member_count > NAMED_MEMBERS else ".",
            reverse("admin:campaigns_app_campaigntarget_changelist"),
            campaign.pk,
            campaign.member_count,
        )

    @admin.display(description="Progress")
    def progress(self, campaign: Campaign) -> str:
        if campaign._state.adding:
            return "Nothing yet."
        done = progress_of([campaign])[campaign.pk]
        share = "" if done.percent is None else f", {done.percent:g}% of the goal"
        is_running = Campaign.objects.running(timezone.now()).filter(pk=campaign.pk).exists()
        state = "" if is_running else " It is not running today, so it lifts no target."
        return f"Observations: {done.observations:,}{share}. Sites: {done.sites}.{state}"


@admin.register(CampaignTarget)
class CampaignTargetAdmin(LargeTableAdmin[CampaignTarget]):
    list_display = ["target", "campaign", "added_at"]
    list_filter = ["campaign"]
    list_select_related = ["campaign", "target"]
    ordering = ["-added_at"]
    search_fields = ["target__name", "campaign__name"]
    autocomplete_fields = ["campaign", "target"]


def may_import_targets(request: HttpRequest) -> bool:
    return request.user.has_perms(["targets_app.add_target", "targets_app.change_target"])


def import_summary(targets: TargetList) -> str:
    counts = Counter(row.action for row in targets.rows)
    return (
        f"{counts[Action.CREATE]} new, {counts[Action.UPDATE]} changed, "
        f"{counts[Action.UNCHANGED]} unchanged, {counts[Action.REFUSED]} refused"
    )
