"""Results as the pages show them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Count, F, Q, Window
from django.db.models.functions import RowNumber

from observations_app.models.result import (
    EPISODE_KINDS,
    Result,
    ResultKind,
    ResultVerdict,
    Review,
)
from observations_app.results.credits import observer_names, with_names
from sites_app.models.site import Site
from targets_app.models.target import Target

MOST_OF_A_KIND = 12
MOST_OF_A_SITE = 5
MOST_RUNNERS_UP = 3
NEWS_FOR = timedelta(days=14)
UNCONFIRMED_NEWS_FOR = timedelta(days=2)
DATED_KINDS = (*EPISODE_KINDS, ResultKind.TRANSIT, ResultKind.MINIMUM)
WARNINGS = (ResultVerdict.PARTIAL, ResultVerdict.AMBIGUOUS, ResultVerdict.UNCONFIRMED)
# A figure is left out where the result lacks one of its values.
FIGURES: dict[str, dict[str, str]] = {
    ResultKind.TRANSIT: {
        "Mid-time (BJD_TDB)": "{mid_bjd_tdb:.5f} ± {mid_error_sec:.0f} s",
        "Depth": "{depth_mmag:.1f} ± {depth_error_mmag:.1f} mmag",
        "Against the listed ephemeris": "{late_by_sec:+.0f} s",
        "Planet’s radius over star’s": "{radius_ratio:.3f} ± {radius_ratio_error:.3f}",
        "Scatter": "{scatter_pct:.2f}%",
    },
    ResultKind.EPHEMERIS: {
        "Period": "{period_days:.8f} ± {period_error_days:.8f} d",
        "Epoch (BJD_TDB)": "{epoch_bjd_tdb:.5f} ± {epoch_error_days:.5f}",
        "Change of period": (
            "{period_change_ms_per_yr:+.1f} ± {period_change_error_ms_per_yr:.1f} ms a year"
        ),
        "Timings": "{timings:d}",
    },
    ResultKind.PERIOD: {
        "Period": "{period_days:.7f} ± {period_error_days:.7f} d",
        "Amplitude": "{amplitude_mag:.2f} mag",
        "Faintest at (BJD_TDB)": "{epoch_min_bjd_tdb:.4f}",
    },
    ResultKind.MINIMUM: {
        "Minimum (BJD_TDB)": "{mid_bjd_tdb:.5f} ± {mid_error_sec:.0f} s",
        "Depth seen": "{depth_mag:.2f} mag",
    },
    ResultKind.AFTERGLOW: {
        "Decay index α": "{alpha:.2f} ± {alpha_error:.2f}",
        "Break after": "{break_sec:,.0f} ± {break_error_sec:,.0f} s",
        "α after the break": "{alpha_late:.2f} ± {alpha_late_error:.2f}",
    },
    ResultKind.SHAPE: {
        "Longest radius": "{semi_major_km:.1f} ± {semi_major_error_km:.1f} km",
        "Oblateness": "{oblateness:.3f} ± {oblateness_error:.3f}",
        "Angle of the short axis": "{position_angle_deg:.0f}° ± {position_angle_error_deg:.0f}°",
        "Chords": "{chords:d}",
        "Misses": "{misses:d}",
    },
}


class Fold(NamedTuple):
    label: str
    period: str
    epoch: str


@dataclass(frozen=True)
class Shown:
    result: Result

    @property
    def title(self) -> str:
        result = self.result
        is_dated = result.kind in DATED_KINDS and result.point_count
        return result.get_kind_display() + (f" of {result.event_time:%Y-%m-%d}" if is_dated else "")

    @property
    def badge(self) -> str:
        is_plain = self.result.verdict == ResultVerdict.GOOD
        is_graded = self.result.kind == ResultKind.TRANSIT
        return "" if is_plain and not is_graded else self.result.get_verdict_display()

    @property
    def tone(self) -> str:
        verdict = self.result.verdict
        return "good" if verdict == ResultVerdict.GOOD else "warn" * (verdict in WARNINGS)

    @property
    def words(self) -> str:
        summary, reason = self.result.summary, self.result.reason
        text = summary if reason in summary else f"{summary} {reason}".strip()
        return str(with_names(self.result, text))

    @property
    def observers(self) -> list[str]:
        return observer_names(self.result)

    @property
    def series(self) -> Any:
        return with_names(self.result, self.result.values.get("series", []))

    @property
    def figures(self) -> list[tuple[str, str]]:
        known = {name: value for name, value in self.result.values.items() if value is not None}
        figures = []
        for label, form in FIGURES.get(self.result.kind, {}).items():
            try:
                figures.append((label, form.format_map(known)))
            except KeyError:
                continue
        return figures

    @property
    def folds(self) -> list[Fold]:
        values = self.result.values
        if not values.get("period_days"):
            return []
        epoch = str(values.get("epoch_min_bjd_tdb") or values.get("epoch_bjd_tdb") or "")
        others = [other["period_days"] for other in values.get("runners_up", ())]
        return [
            Fold(f"{'runner-up ' * bool(rank)}{days:.6g} d", f"{days:.11g}", epoch)
            for rank, days in enumerate([values["period_days"], *others[:MOST_RUNNERS_UP]])
        ]


class Section(NamedTuple):
    kind: str
    first: Shown
    others: list[Shown]
    more: int


def sections_of(target: Target) -> list[Section]:
    """One for each kind of result. The newest that has something to show leads it."""
    results = (
        target.results.shown()
        .brief()
        .annotate(
            place=Window(RowNumber(), partition_by="kind", order_by=F("event_time").desc()),
            total=Window(Count("*"), partition_by="kind"),
        )
        .filter(place__lte=MOST_OF_A_KIND)
    )
    rows: list[Any] = list(
        results.select_related("discoverer").prefetch_related("sites").order_by("place")
    )
    sections = []
    for kind in ResultKind.values:
        if own := [row for row in rows if row.kind == kind]:
            first = next((row for row in own if row.summary), own[0])
            others = [Shown(row) for row in own if row is not first]
            sections.append(Section(kind, Shown(first), others, first.total - len(own)))
    return sections


def results_of(site: Site) -> list[Shown]:
    """The latest to which the site gave something, and any transit of its that gave nothing."""
    results = site.results.shown().filter(~Q(summary="") | Q(kind=ResultKind.TRANSIT))
    results = results.filter(target__is_public=True, target__merged_into=None).brief()
    newest = results.select_related("target").prefetch_related("sites").order_by("-fitted_at")
    return [Shown(result) for result in newest[:MOST_OF_A_SITE]]


def news(now: datetime, most: int) -> list[Result]:
    """Outbursts and fades that are under way."""
    is_sure = Q(verdict=ResultVerdict.GOOD) | Q(review=Review.ACCEPTED)
    episodes = Result.objects.shown().filter(
        Q(is_sure, event_time__gt=now - NEWS_FOR) | Q(event_time__gt=now - UNCONFIRMED_NEWS_FOR),
        kind__in=EPISODE_KINDS,
        values__end_jd=None,
        target__is_public=True,
        target__merged_into=None,
    )
    newest = episodes.brief().select_related("target", "discoverer")
    return list(newest.order_by("verdict", "-event_time")[:most])
