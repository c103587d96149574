"""Admin screens for what the event jobs work out: windows, chords, sky maps and tiles."""

from datetime import datetime
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from campaigns_app.models.assignments import Chord, ChordReport, TileAssignment, TileState
from campaigns_app.searches.tasks import ask_for_tiles
from campaigns_app.searches.tile_progress import close_tile
from openastro.core.admin import RecordAdmin
from targets_app.models.ephemeris import EventWindow
from targets_app.models.search import Pointing, SkyMap


def figure(name: str, label: str, style: str) -> Any:
    """A column that shows a number to a sensible precision."""

    @admin.display(description=label)
    def column(row: object) -> str | None:
        value = getattr(row, name)
        return None if value is None else format(value, style)

    return column


def _to_the_millisecond(moment: datetime | None) -> str | None:
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-3] if moment else None


RA = figure("ra_deg", "RA (°)", ".4f")
DEC = figure("dec_deg", "Dec (°)", "+.4f")
OFFSET = figure("offset_km", "offset (km)", "+.1f")


@admin.register(EventWindow)
class EventWindowAdmin(RecordAdmin[EventWindow]):
    list_display = [
        *("ephemeris", "epoch", "ingress_time", "mid_time", "egress_time"),
        figure("sigma_s", "timing error (s)", ".0f"),
    ]
    list_select_related = ["ephemeris"]
    search_fields = ["ephemeris__name"]
    ordering = ["window_end"]


@admin.register(Chord)
class ChordAdmin(RecordAdmin[Chord]):
    list_display = [
        *("prediction", "site", "role", "mid_time", OFFSET),
        figure("chance", "chance", ".0%"),
        figure("altitude_deg", "altitude (°)", ".0f"),
    ]
    list_select_related = ["prediction", "site"]
    list_filter = ["role"]
    search_fields = ["prediction__body", "site__name"]
    ordering = ["-mid_time"]


@admin.register(ChordReport)
class ChordReportAdmin(RecordAdmin[ChordReport]):
    list_display = [
        *("prediction", "site", "result", "disappearance", "reappearance", OFFSET),
        figure("chord_length_km", "length (km)", ".2f"),
        figure("late_by_s", "late by (s)", "+.2f"),
        "created_at",
    ]
    list_select_related = ["prediction", "site"]
    list_filter = ["result"]
    search_fields = ["prediction__body", "site__name"]
    ordering = ["-created_at"]
    exclude = ["disappearance_time", "reappearance_time"]
    readonly_fields = ["disappearance", "reappearance", "chord_length_km", "late_by_s"]

    @admin.display(description="disappearance (UTC)")
    def disappearance(self, report: ChordReport) -> str | None:
        return _to_the_millisecond(report.disappearance_time)

    @admin.display(description="reappearance (UTC)")
    def reappearance(self, report: ChordReport) -> str | None:
        return _to_the_millisecond(report.reappearance_time)


@admin.register(SkyMap)
class SkyMapAdmin(RecordAdmin[SkyMap]):
    list_display = [
        *("target", "origin", "issued_at"),
        figure("area_50_deg2", "50% area (deg²)", ".1f"),
        figure("area_90_deg2", "90% area (deg²)", ".1f"),
        figure("distance_mpc", "distance (Mpc)", ".0f"),
        figure("covered_probability", "covered", ".1%"),
    ]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["-issued_at"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[SkyMap]:
        return super().get_queryset(request).defer("uniq", "density_per_sr")


@admin.register(Pointing)
class PointingAdmin(RecordAdmin[Pointing]):
    list_display = [
        *("target", RA, DEC),
        figure("width_deg", "width (°)", ".2f"),
        figure("height_deg", "height (°)", ".2f"),
        figure("probability", "probability", ".2%"),
        "created_at",
    ]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["-created_at"]


@admin.register(TileAssignment)
class TileAssignmentAdmin(RecordAdmin[TileAssignment]):
    list_display = ["pointing", "pointing__target", "site", "state", "filters_done", "due_at"]
    list_select_related = ["pointing__target", "site"]
    list_filter = ["state"]
    search_fields = ["pointing__target__name", "site__name"]
    ordering = ["-assigned_at"]
    actions = ["take_back"]

    @admin.action(description="Take back from the site, for others", permissions=["delete"])
    def take_back(self, request: HttpRequest, tiles: QuerySet[TileAssignment]) -> None:
        held = list(tiles.filter(state=TileState.ASSIGNED))
        for tile in held:
            close_tile(tile, TileState.DECLINED, timezone.now())
            ask_for_tiles(tile.pointing.target_id)
        self.message_user(request, f"Tiles taken back: {len(held)}.")
