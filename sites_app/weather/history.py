"""The weather that each site has had: records for 30 days, then daily summaries."""

from datetime import UTC, datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import Avg, Count, Max, Min
from django.db.models.functions import TruncDate

from openastro.core import rows
from sites_app.models.weather import WeatherCall, WeatherRecord, WeatherSummary
from sites_app.weather.reading import Reading

KEPT_FOR = timedelta(days=30)
QUANTITIES = (
    "cloud_pct",
    "visibility_m",
    "humidity_pct",
    "wind_ms",
    "seeing_arcsec",
    "usability_score",
)


def record(site_id: UUID, reading: Reading, when: datetime) -> None:
    rows.insert(as_record(site_id, reading, when))


def as_record(site_id: UUID, reading: Reading, when: datetime) -> WeatherRecord:
    return WeatherRecord(
        site_id=site_id,
        recorded_at=when,
        weather_source=reading.source,
        sky_condition=reading.sky_condition or "",
        cloud_pct=reading.cloud_cover_pct,
        visibility_m=reading.visibility_m,
        humidity_pct=reading.humidity_pct,
        wind_ms=reading.wind_ms,
        seeing_arcsec=reading.seeing_arcsec,
        is_usable=reading.is_usable,
        usability_score=reading.usability,
    )


@transaction.atomic
def summarise_old_days(now: datetime) -> None:
    """Replace the records of each whole day that is over 30 days old by its summaries."""
    cutoff = (now.astimezone(UTC) - KEPT_FOR).replace(hour=0, minute=0, second=0, microsecond=0)
    old = WeatherRecord.objects.filter(recorded_at__lt=cutoff)
    by_day = old.values("site_id", day=TruncDate("recorded_at", tzinfo=UTC))
    for quantity in QUANTITIES:
        days = by_day.annotate(
            records=Count(quantity),
            minimum=Min(quantity),
            mean=Avg(quantity),
            maximum=Max(quantity),
        )
        summaries = [WeatherSummary(quantity=quantity, **row) for row in days if row["records"]]
        WeatherSummary.objects.bulk_create(summaries, batch_size=1000, ignore_conflicts=True)
    old.delete()
    WeatherCall.objects.filter(called_at__lt=cutoff).delete()
