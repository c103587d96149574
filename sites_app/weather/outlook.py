"""A site's weather as the scheduler takes it. Nothing here calls outside."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.utils import timezone

from sites_app.models.site import Site
from sites_app.models.weather import Forecast
from sites_app.weather import demand, reports
from sites_app.weather.reading import Reading
from sites_app.weather.series import Series

FORECAST_STALE_AFTER = timedelta(hours=6)
LOOK_AHEAD = timedelta(hours=2)
# Cloud may clear at any moment, so a cloudy site still gets its list.
USABILITY_FLOOR = 0.1


@dataclass(frozen=True)
class Outlook:
    """With no arguments: unknown weather, which is neutral."""

    now: Reading = field(default_factory=Reading)
    age_s: float | None = None
    cloud_ahead_pct: float | None = None

    @property
    def factor(self) -> float:
        return max(USABILITY_FLOOR, self.now.usability)

    def describe(self) -> dict[str, Any]:
        is_known = self.age_s is not None
        return {
            "source": self.now.source if is_known else "unknown",
            "age_seconds": None if self.age_s is None else round(self.age_s),
            "is_usable": self.now.is_usable if is_known else None,
            "usability": round(self.factor, 3),
            "sky_condition": self.now.sky_condition,
            "cloud_cover_pct": self.now.cloud_cover_pct,
            "forecast_2h_cloud_pct": self.cloud_ahead_pct,
            "humidity_pct": self.now.humidity_pct,
            "wind_ms": self.now.wind_ms,
            "seeing_arcsec": self.now.seeing_arcsec,
        }


def outlook_for(site: Site, forecast: Series | None, when: datetime, now: datetime) -> Outlook:
    """Return the weather for `when` from what is known at `now`."""
    report = reports.current(site, when)
    if forecast is None or _is_stale(forecast, now):
        return Outlook(*report) if report else Outlook()
    ahead = forecast.at((when + LOOK_AHEAD).timestamp())
    ahead_pct = ahead.cloud_pct if ahead else None
    expected = forecast.at(when.timestamp())
    forecast_age_s = max(now.timestamp() - forecast.fetched_s, 0.0)
    if expected is None:
        return Outlook(*report, ahead_pct) if report else Outlook(cloud_ahead_pct=ahead_pct)
    if report is None:
        return Outlook(expected, forecast_age_s, ahead_pct)
    reading, age_s = report
    return Outlook(
        reading.over(expected), age_s if reading.speaks_of_sky else forecast_age_s, ahead_pct
    )


def stored_forecasts(site_ids: Iterable[UUID]) -> dict[UUID, Series]:
    return {
        row.site_id: Series(row.source, row.fetched_at.timestamp(), row.series)
        for row in Forecast.objects.filter(site_id__in=list(site_ids))
    }


def forecast_cloud_pct(site_ids: Iterable[UUID], when: datetime) -> dict[UUID, float]:
    """Return the cloud expected at `when` for the sites where it is known, and ask for news."""
    now = timezone.now()
    site_ids = list(site_ids)
    forecasts = stored_forecasts(site_ids)
    demand.want(site_id for site_id in site_ids if demand.is_due(forecasts.get(site_id), now))
    readings = {
        site_id: forecast.at(when.timestamp())
        for site_id, forecast in forecasts.items()
        if not _is_stale(forecast, now)
    }
    return {
        site_id: reading.cloud_pct
        for site_id, reading in readings.items()
        if reading and reading.cloud_pct is not None
    }


def _is_stale(forecast: Series, now: datetime) -> bool:
    return now.timestamp() - forecast.fetched_s > FORECAST_STALE_AFTER.total_seconds()
