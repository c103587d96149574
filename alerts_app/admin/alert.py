"""The list of alerts, with what became of each and the means to correct it."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.html import format_html

from alerts_app.funnel import corrections
from alerts_app.funnel.cases import POSTED_FEED
from alerts_app.models.alert import Alert
from alerts_app.normalized import AlertType, Decision
from alerts_app.reading import read_stored
from alerts_app.sources.registry import all_sources
from openastro.core.admin import RecordAdmin
from targets_app.models.target import Target
from targets_app.search import named_like

CORRECTED_AT_ONCE = 1000
REFUSALS_SHOWN = 10
CHARACTERS_SHOWN = 50_000
TARGETS_SEARCHED = 200


class KnownValuesFilter(admin.SimpleListFilter):
    """Django's own filter would read the whole table to list the values."""

    parameter_name: str

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(**{self.parameter_name: self.value()}) if self.value() else queryset


class FeedFilter(KnownValuesFilter):
    title = parameter_name = "feed"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        feeds = [(name, source.title) for name, source in all_sources().items()]
        return [*feeds, (POSTED_FEED, "Posted to the API")]


class TypeFilter(KnownValuesFilter):
    title, parameter_name = "type", "alert_type"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(kind.value, kind.value.replace("_", " ")) for kind in AlertType]


@admin.register(Alert)
class AlertAdmin(RecordAdmin[Alert]):
    list_display = [
        "__str__",
        "received_at",
        "alert_type",
        "magnitude",
        "outcome",
        "reason",
        "target",
    ]
    list_filter = [
        "outcome",
        FeedFilter,
        TypeFilter,
        ("facts", admin.EmptyFieldListFilter),
        "is_drill",
    ]
    list_select_related = ["target"]
    ordering = ["-received_at"]
    sortable_by = ["received_at"]
    search_fields = ["external_id"]
    search_help_text = "An exact id at the source, or part of a target's name."
    actions = ["promote", "reparse"]
    fieldsets = [
        (None, {"fields": ["outcome", "reason", "target", "priority", "promoted_at"]}),
        (
            "What it says",
            {
                "fields": [
                    *(("source", "feed"), ("external_id", "detection_id"), "alert_type"),
                    *(("ra_deg", "dec_deg", "position_error_deg"), "magnitude"),
                    *(("event_time", "received_at"), ("is_public", "is_drill")),
                ]
            },
        ),
        ("As stored", {"fields": ["normalised", "payload"]}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Alert]:
        return super().get_queryset(request).defer("raw_payload", "facts")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Alert], search_term: str
    ) -> tuple[QuerySet[Alert], bool]:
        if not (term := search_term.strip()):
            return queryset, False
        targets = Target.objects.filter(named_like(term)).values_list("pk", flat=True)
        return queryset.filter(
            Q(external_id=term) | Q(target__in=list(targets[:TARGETS_SEARCHED]))
        ), False

    def has_delete_permission(self, request: HttpRequest, obj: Alert | None = None) -> bool:
        """Targets are worked out from their alerts; deleting one would silently change them."""
        return False

    def has_correct_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("alerts_app.correct_alert")

    @admin.display(description="Normalised")
    def normalised(self, alert: Alert) -> str:
        return _preformatted(alert.facts) if alert.facts else "It could not be read."

    @admin.display(description="Raw payload")
    def payload(self, alert: Alert) -> str:
        return _preformatted(alert.raw_payload.get("notice_text", alert.raw_payload))

    @admin.action(description="Promote to a target", permissions=["correct"])
    def promote(self, request: HttpRequest, alerts: QuerySet[Alert]) -> None:
        self._correct(request, alerts, lambda row: corrections.promote(row, timezone.now()))

    @admin.action(description="Re-parse the stored payload", permissions=["correct"])
    def reparse(self, request: HttpRequest, alerts: QuerySet[Alert]) -> None:
        self._correct(
            request, alerts, lambda row: corrections.reparse(row, read_stored, timezone.now())
        )

    def _correct(
        self, request: HttpRequest, alerts: QuerySet[Alert], correct: Callable[[Alert], Decision]
    ) -> None:
        ids = list(
            alerts.order_by("received_at").values_list("pk", flat=True)[: CORRECTED_AT_ONCE + 1]
        )
        if len(ids) > CORRECTED_AT_ONCE:
            limit = f"Choose at most {CORRECTED_AT_ONCE:,} alerts at a time. Nothing was changed."
            self.message_user(request, limit, messages.ERROR)
            return
        outcomes: Counter[str] = Counter()
        refusals = []
        for pk in ids:
            row = Alert.objects.get(pk=pk)
            try:
                decision = correct(row)
            except corrections.CorrectionError as error:
                refusals.append(f"{row}: {error}")
            else:
                outcomes[decision.outcome] += 1
                self.log_change(request, row, decision.reason)
        if outcomes:
            tally = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
            self.message_user(request, f"Decided again: {tally}.")
        if len(refusals) > REFUSALS_SHOWN:
            refusals[REFUSALS_SHOWN:] = [f"And {len(refusals) - REFUSALS_SHOWN} more like these."]
        for refusal in refusals:
            self.message_user(request, refusal, messages.WARNING)


def _preformatted(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, indent=2, ensure_ascii=False)
    if len(text) > CHARACTERS_SHOWN:
        text = f"{text[:CHARACTERS_SHOWN]}\n… and {len(text) - CHARACTERS_SHOWN:,} more characters"
    return format_html('<pre style="white-space: pre-wrap; overflow-wrap: anywhere">{}</pre>', text)
