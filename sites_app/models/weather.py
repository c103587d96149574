"""Forecasts, the weather that sites have had, and the calls made to get it."""

from uuid import uuid4

from django.db import models

from sites_app.models.site import Site


class Forecast(models.Model):
    site = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="forecast")
    source = models.CharField(max_length=32)
    fetched_at = models.DateTimeField()
    series = models.JSONField(help_text="Hour by hour.")

    def __str__(self) -> str:
        return f"Forecast of {self.fetched_at:%Y-%m-%d %H:%M} UTC"


class WeatherRecord(models.Model):
    """Kept for 30 days, and then only as part of its day."""

    record_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="weather_records", db_index=False)
    recorded_at = models.DateTimeField(db_index=True)
    weather_source = models.CharField(max_length=32)
    sky_condition = models.CharField(max_length=16, blank=True)
    cloud_pct = models.FloatField(null=True, blank=True)
    visibility_m = models.FloatField(null=True, blank=True)
    humidity_pct = models.FloatField(null=True, blank=True)
    wind_ms = models.FloatField(null=True, blank=True)
    seeing_arcsec = models.FloatField(null=True, blank=True)
    is_usable = models.BooleanField()
    usability_score = models.FloatField()

    class Meta:
        indexes = [models.Index(fields=["site", "recorded_at"], name="weather_by_site")]

    def __str__(self) -> str:
        return f"Weather of {self.recorded_at:%Y-%m-%d %H:%M} UTC"


class WeatherSummary(models.Model):
    """The least, mean and greatest value of one quantity at one site on one UTC day."""

    summary_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="weather_summaries", db_index=False)
    day = models.DateField()
    quantity = models.CharField(max_length=32)
    records = models.PositiveIntegerField()
    minimum = models.FloatField()
    mean = models.FloatField()
    maximum = models.FloatField()

    class Meta:
        verbose_name_plural = "weather summaries"
        constraints = [
            models.UniqueConstraint(fields=["site", "day", "quantity"], name="one_summary_per_day")
        ]

    def __str__(self) -> str:
        return f"{self.quantity} on {self.day}"


class WeatherCall(models.Model):
    """One request to a forecast service. The cap on billed calls counts these rows."""

    call_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    service = models.CharField(max_length=32)
    called_at = models.DateTimeField(db_index=True)
    succeeded = models.BooleanField(default=False)
    error = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.service} at {self.called_at:%Y-%m-%d %H:%M:%S} UTC"
