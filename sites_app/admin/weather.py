"""Read-only screens for forecasts and past weather."""

from django.contrib import admin

from openastro.core.admin import RecordAdmin
from sites_app.models.weather import Forecast, WeatherCall, WeatherRecord, WeatherSummary


@admin.register(Forecast)
class ForecastAdmin(RecordAdmin[Forecast]):
    list_display = ["site", "source", "fetched_at"]
    list_select_related = ["site"]
    ordering = ["-fetched_at"]
    search_fields = ["site__name"]


@admin.register(WeatherRecord)
class WeatherRecordAdmin(RecordAdmin[WeatherRecord]):
    list_display = ["recorded_at", "site", "weather_source", "cloud_pct", "is_usable"]
    list_filter = ["is_usable"]
    list_select_related = ["site"]
    ordering = ["-recorded_at"]
    search_fields = ["site__name"]


@admin.register(WeatherSummary)
class WeatherSummaryAdmin(RecordAdmin[WeatherSummary]):
    list_display = ["site", "day", "quantity", "minimum", "mean", "maximum"]
    list_select_related = ["site"]
    # The order of the table's one index.
    ordering = ["site_id", "day", "quantity"]
    search_fields = ["site__name"]


@admin.register(WeatherCall)
class WeatherCallAdmin(RecordAdmin[WeatherCall]):
    list_display = ["called_at", "service", "succeeded", "error"]
    list_filter = ["succeeded"]
    ordering = ["-called_at"]
