"""Results, for a coordinator to accept or reject."""

from typing import Any, cast

from django.contrib import admin
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.text import Truncator

from observations_app.api.access import VIEW_RIGHT
from observations_app.models.result import BULKY_FIELDS, Result, ResultRun, Review
from observations_app.results.credits import observer_names, with_names
from observations_app.results.reviewing import review
from openastro.core.admin import RecordAdmin

# Accepting an outburst calls sites, which is what the right to change a target allows.
REVIEW_RIGHT = "targets_app.change_target"
SHORT_SUMMARY_WORDS = 30
TOLD = {
    Review.ACCEPTED: "Accepted: {}. An outburst that is under way calls sites within a minute.",
    Review.REJECTED: "Rejected: {}. They leave the pages, and what followed from them is undone.",
    Review.OPEN: "Reviews taken back: {}.",
}


@admin.register(Result)
class ResultAdmin(RecordAdmin[Result]):
    list_display = ["target", "kind", "event_time", "verdict", "review", "in_short"]
    list_filter = ["review", "kind", "verdict"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["-event_time"]
    actions = ["accept", "reject", "reopen"]
    fields = [
        *("target", "kind", "event_time", "verdict", "in_words", "observers", "discoverer"),
        *("point_count", "version", "fitted_at", "review", "reviewed_by", "reviewed_at"),
    ]
    readonly_fields = ["in_words", "observers"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Result]:
        return super().get_queryset(request).defer(*BULKY_FIELDS).prefetch_related("sites")

    def has_view_permission(self, request: HttpRequest, obj: Result | None = None) -> bool:
        return request.user.has_perm(VIEW_RIGHT)

    def has_review_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perms([VIEW_RIGHT, REVIEW_RIGHT])

    @admin.display(description="summary")
    def in_words(self, result: Result) -> str:
        return str(with_names(result, f"{result.summary} {result.reason}".strip()))

    @admin.display(description="summary")
    def in_short(self, result: Result) -> str:
        return Truncator(self.in_words(result)).words(SHORT_SUMMARY_WORDS)

    def observers(self, result: Result) -> str:
        return ", ".join(observer_names(result))

    @admin.action(description="Accept", permissions=["review"])
    def accept(self, request: HttpRequest, results: QuerySet[Result]) -> None:
        self._review(request, results, Review.ACCEPTED)

    @admin.action(description="Reject", permissions=["review"])
    def reject(self, request: HttpRequest, results: QuerySet[Result]) -> None:
        self._review(request, results, Review.REJECTED)

    @admin.action(description="Take the review back", permissions=["review"])
    def reopen(self, request: HttpRequest, results: QuerySet[Result]) -> None:
        self._review(request, results, Review.OPEN)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        may_review, word = self.has_review_permission(request), request.POST.get("review")
        if may_review and word in Review.values and (result := self.get_object(request, object_id)):
            self._review(request, Result.objects.filter(pk=result.pk), Review(word))
            return redirect(request.get_full_path())
        return super().change_view(request, object_id, form_url, {"may_review": may_review})

    def _review(self, request: HttpRequest, results: QuerySet[Result], word: Review) -> None:
        count = review(results, word, cast(User, request.user), timezone.now())
        self.message_user(request, TOLD[word].format(count))


@admin.register(ResultRun)
class ResultRunAdmin(RecordAdmin[ResultRun]):
    """For an operator. Deleting a row has its target's results checked again."""

    list_display = ["target", "not_before"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
