"""Rows on a campaign's screen that make a target and put it in the campaign."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest

from campaigns_app.models.campaign import Campaign, CampaignTarget
from openastro.core.forms import TypedNumberField
from targets_app.admin.target import LookUpInput, namesake
from targets_app.forms import dec_field, ra_field
from targets_app.models.target import RANGES, Target, TargetType
from targets_app.names import name_key

FIELDS = ["name", "ra_deg", "dec_deg", "target_type", "magnitude", "base_priority", "cadence_hours"]


def _number(name: str, label: str, kind: type[forms.IntegerField] = TypedNumberField) -> Any:
    low, high = RANGES[name]
    options: dict[str, Any] = {"min_value": low, "max_value": high, "required": False}
    return kind(label=label, widget=forms.TextInput({"size": 4}), **options)


class NewTargetForm(forms.ModelForm[CampaignTarget]):
    name = forms.CharField(max_length=255, widget=LookUpInput)
    ra_deg = ra_field()
    dec_deg = dec_field()
    target_type = forms.ChoiceField(
        label="Type", choices=TargetType.choices, initial=TargetType.VARIABLE_STAR, required=False
    )
    magnitude = _number("magnitude", "Mag")
    base_priority = _number("base_priority", "Priority", forms.IntegerField)
    cadence_hours = _number("cadence_hours", "Cadence (h)")

    def clean_name(self) -> str:
        name: str = self.cleaned_data["name"]
        if known := namesake(name):
            raise ValidationError(f"{known} exists already. Choose it under “Add known targets”.")
        return name

    def save(self, commit: bool = True) -> CampaignTarget:
        values = {n: self.cleaned_data[n] for n in FIELDS if self.cleaned_data[n] not in (None, "")}
        target = Target(**values)
        target.mark_edited(values.keys() & set(self.changed_data))
        target.save()
        self.instance.target = target
        return super().save(commit)


class NewTargetRows(forms.BaseInlineFormSet[CampaignTarget, Campaign, Any]):
    def clean(self) -> None:
        rows = [getattr(form, "cleaned_data", {}) for form in self.forms]
        names = [name_key(row["name"]) for row in rows if row.get("name")]
        if len(set(names)) < len(names):
            raise ValidationError("Two rows have the same name.")


class NewTargetInline(admin.TabularInline[CampaignTarget, Campaign]):
    model = CampaignTarget
    form = NewTargetForm
    formset = NewTargetRows
    fields = (*FIELDS,)
    extra = 2
    can_delete = False
    verbose_name = "new target"
    verbose_name_plural = "New targets"

    def get_queryset(self, request: HttpRequest) -> QuerySet[CampaignTarget]:
        return CampaignTarget.objects.none()

    def has_add_permission(self, request: HttpRequest, obj: Campaign | None = None) -> bool:
        return request.user.has_perm("targets_app.add_target")
