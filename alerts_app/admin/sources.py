"""The sources' switches and health, the TNS mirror and the VSX checks."""

from datetime import datetime
from typing import Any

from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.timesince import timesince

from alerts_app.interruptions import interruptions
from alerts_app.models.catalogs import TnsObject, VsxCheck
from alerts_app.models.history import HistoryCheck
from alerts_app.models.source_state import SourceState
from alerts_app.sources import health
from alerts_app.sources.names import split_tns_name, survey_key
from alerts_app.sources.registry import all_sources, live_sources
from alerts_app.sources.tns.lookup import look_up
from alerts_app.tasks.sources import poll_source
from openastro.core.admin import LargeTableAdmin, RecordAdmin
from openastro.core.http import FetchError
from openastro.core.queueing import enqueue

# The admin waits for these calls, and TNS allows ten a minute.
MAX_LOOKUPS_AT_ONCE = 5


def _ago(moment: datetime | None) -> str | None:
    return f"{timesince(moment, depth=1)} ago" if moment else None


@admin.register(SourceState)
class SourceStateAdmin(LargeTableAdmin[SourceState]):
    list_display = [
        *("title", "name", "enabled", "status", "last_success", "newest_alert"),
        *("interrupted", "error"),
    ]
    list_editable = ["enabled"]
    readonly_fields = [
        *("name", "status", "last_attempt_at", "last_success_at", "last_rows"),
        *(
            "last_unreadable_rows",
            "newest_alert_at",
            "parts",
            "interrupted",
            "last_error_at",
            "last_error",
        ),
        *("consecutive_failures", "retry_at"),
    ]
    fields = ["enabled", *readonly_fields]
    actions = ["poll_now", "start_afresh"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: SourceState | None = None) -> bool:
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[SourceState]:
        names = [source.name for source in live_sources()]
        return super().get_queryset(request).filter(name__in=names).defer("cursor")

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        health.all_states()  # A source that has never run has no row yet.
        return super().changelist_view(request, extra_context)

    def save_model(self, request: HttpRequest, obj: SourceState, form: Any, change: bool) -> None:
        """A poll may be writing the other columns meanwhile."""
        obj.save(update_fields=["enabled"])

    @admin.display(description="source")
    def title(self, state: SourceState) -> str:
        return all_sources()[state.name].title

    @admin.display(description="status")
    def status(self, state: SourceState) -> str:
        source = all_sources()[state.name]
        reason = health.why_off(source, state)
        return f"off: {reason}" if reason else health.status(source, state)

    @admin.display(description="last success", ordering="last_success_at")
    def last_success(self, state: SourceState) -> str | None:
        return _ago(state.last_success_at)

    @admin.display(description="newest alert", ordering="newest_alert_at")
    def newest_alert(self, state: SourceState) -> str | None:
        return _ago(state.newest_alert_at)

    @admin.display(description="newest alert of each mission or class")
    def parts(self, state: SourceState) -> str | None:
        newest = sorted(health.newest_by_part(state).items())
        return "; ".join(f"{part}: {_ago(time)}" for part, time in newest) or None

    @admin.display(description="interruptions in a year")
    def interrupted(self, state: SourceState) -> str | None:
        counts = sorted(interruptions(timezone.now(), state.name).items())
        told = (f"{name}: {n.events}, of which {n.retracted} retracted" for name, n in counts)
        return "; ".join(told) or None

    @admin.display(description="last error", ordering="last_error_at")
    def error(self, state: SourceState) -> str | None:
        return f"{_ago(state.last_error_at)}: {state.last_error}" if state.last_error else None

    @admin.action(description="Poll now", permissions=["change"])
    def poll_now(self, request: HttpRequest, states: QuerySet[SourceState]) -> None:
        for state in states:
            source = all_sources()[state.name]
            reason = health.why_off(source, state) or ("" if source.interval else "it is a stream")
            if reason:
                self.message_user(request, f"{source.title}: {reason}.", messages.WARNING)
            else:
                enqueue(poll_source, source.name)
                self.message_user(request, f"{source.title}: a poll is queued.")

    @admin.action(description="Forget the saved position", permissions=["change"])
    def start_afresh(self, request: HttpRequest, states: QuerySet[SourceState]) -> None:
        count = states.update(cursor={})
        self.message_user(request, f"The next poll sets a new baseline for {count} of them.")


@admin.register(TnsObject)
class TnsObjectAdmin(RecordAdmin[TnsObject]):
    list_display = [
        "__str__",
        "object_type",
        "internal_names",
        "ra_deg",
        "dec_deg",
        "discovered_at",
    ]
    ordering = ["-name"]
    sortable_by = ["dec_deg"]
    search_fields = ["name"]
    search_help_text = "A TNS name, or the object's id at ZTF, Rubin, Gaia or ATLAS."
    actions = ["refresh"]

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[TnsObject], search_term: str
    ) -> tuple[QuerySet[TnsObject], bool]:
        if not (term := search_term.strip()):
            return queryset, False
        _, name = split_tns_name(term) or ("", "")
        wanted = Q(name=name) | Q(identity_keys__contains=[survey_key(term) or ""])
        return queryset.filter(wanted), False

    def has_correct_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("alerts_app.correct_alert")

    @admin.action(description="Fetch from TNS and send through the funnel", permissions=["correct"])
    def refresh(self, request: HttpRequest, entries: QuerySet[TnsObject]) -> None:
        if entries[MAX_LOOKUPS_AT_ONCE:].exists():
            self.message_user(request, f"Choose at most {MAX_LOOKUPS_AT_ONCE}.", messages.ERROR)
            return
        for entry in entries:
            try:
                alert, decision = look_up(entry.name, timezone.now())
            except (ValueError, FetchError) as error:
                self.message_user(request, f"{entry}: {error}", messages.ERROR)
            else:
                self.message_user(request, f"{alert.name}: {decision.outcome}. {decision.reason}")


@admin.register(VsxCheck)
class VsxCheckAdmin(RecordAdmin[VsxCheck]):
    list_display = ["target", "star", "checked_at"]
    list_select_related = ["target"]
    search_fields = ["star", "target__name"]
    ordering = ["-checked_at"]


@admin.register(HistoryCheck)
class HistoryCheckAdmin(RecordAdmin[HistoryCheck]):
    list_display = ["target", "checked_at", "due_at", "error"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["-checked_at"]
