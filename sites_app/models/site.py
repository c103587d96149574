"""A volunteer's telescope: where it stands, what it can do, and what it last said."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import Any, Self
from uuid import uuid4
from zoneinfo import ZoneInfo

from django.contrib.postgres.fields import ArrayField
from django.db import models, transaction
from django.utils.timezone import now as current_time

from openastro.core.models.ranges import range_constraints, within
from openastro.sky.horizon import Horizon
from openastro.sky.local import LocalSky
from openastro.sky.timescales import Place
from sites_app import changes
from sites_app.optics import Optics
from sites_app.signals import availability_changed
from sites_app.validators import validate_horizon_mask, validate_timezone
from targets_app.models.target import Target

RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "elevation_m": (-500, 9000),
    "aperture_mm": (1, 40_000),
    "focal_length_mm": (1, 1_000_000),
    "pixel_size_um": (0.1, 200),
    "sensor_width_mm": (0.1, 1000),
    "sensor_height_mm": (0.1, 1000),
    "bortle_class": (1, 9),
    "typical_seeing": (0.1, 30),
    "min_altitude_deg": (0, 89),
    "min_hour_angle_deg": (-180, 0),
    "max_hour_angle_deg": (0, 180),
    "max_exposure_sec": (0.1, 7200),
}
LIVE_WITHIN = timedelta(minutes=2)
PUBLIC_GRID_DEG = 0.5
LOWEST_USEFUL_ALTITUDE_DEG = 15.0
MAX_FILTERS = 32


class SiteStatus(models.TextChoices):
    IDLE = "idle"
    OBSERVING = "observing"
    SLEWING = "slewing"
    ERROR = "error"


class SkyCondition(models.TextChoices):
    CLEAR = "clear"
    THIN_CLOUD = "thin_cloud"
    THICK_CLOUD = "thick_cloud"
    RAIN = "rain"


class AutomationLevel(models.TextChoices):
    MANUAL = "manual"
    SEMI = "semi", "Semi-automatic"
    ROBOTIC = "robotic"


def heard_lately(now: datetime) -> models.Q:
    return models.Q(last_seen__gte=now - LIVE_WITHIN) | models.Q(resting_until__gte=now)


class SiteQuerySet(models.QuerySet["Site"]):
    def active(self) -> Self:
        return self.filter(is_active=True)

    def live(self, now: datetime) -> Self:
        return self.active().filter(heard_lately(now))


def _optional_float(label: str, name: str) -> "models.FloatField[float | None, float | None]":
    return models.FloatField(label, null=True, blank=True, validators=within(RANGES[name]))


class Site(models.Model):
    site_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    name = models.CharField(max_length=255)
    owner_name = models.CharField(max_length=255, blank=True)
    owner_email = models.EmailField(max_length=255)
    observer_code = models.CharField(max_length=32, blank=True, help_text="At the AAVSO.")
    mpc_code = models.CharField("MPC code", max_length=4, blank=True)

    latitude = models.FloatField(validators=within(RANGES["latitude"]), help_text="North is +.")
    longitude = models.FloatField(validators=within(RANGES["longitude"]), help_text="East is +.")
    elevation_m = _optional_float("elevation (m)", "elevation_m")
    timezone = models.CharField(max_length=64, blank=True, validators=[validate_timezone])
    min_altitude_deg = models.FloatField(
        "least altitude (°)",
        default=LOWEST_USEFUL_ALTITUDE_DEG,
        validators=within(RANGES["min_altitude_deg"]),
    )
    horizon_mask = models.JSONField(
        default=list,
        blank=True,
        validators=[validate_horizon_mask],
        help_text="[azimuth, altitude] pairs in degrees; north is 0 and east 90.",
    )
    min_hour_angle_deg = _optional_float("eastern hour-angle limit (°)", "min_hour_angle_deg")
    max_hour_angle_deg = _optional_float("western hour-angle limit (°)", "max_hour_angle_deg")

    aperture_mm = models.IntegerField("aperture (mm)", validators=within(RANGES["aperture_mm"]))
    focal_length_mm = models.IntegerField(
        "focal length (mm)", null=True, blank=True, validators=within(RANGES["focal_length_mm"])
    )
    pixel_size_um = _optional_float("pixel size (µm)", "pixel_size_um")
    sensor_width_mm = _optional_float("sensor width (mm)", "sensor_width_mm")
    sensor_height_mm = _optional_float("sensor height (mm)", "sensor_height_mm")
    camera_model = models.CharField(max_length=128, blank=True)
    filters = ArrayField(models.CharField(max_length=16), MAX_FILTERS, default=list, blank=True)
    bortle_class = models.SmallIntegerField(
        null=True, blank=True, validators=within(RANGES["bortle_class"])
    )
    typical_seeing = _optional_float("typical seeing (″)", "typical_seeing")
    max_exposure_sec = _optional_float("longest exposure (s)", "max_exposure_sec")
    has_gps = models.BooleanField("has GPS timing", default=False)
    automation_level = models.CharField(
        max_length=16, choices=AutomationLevel.choices, default=AutomationLevel.MANUAL
    )

    limiting_mag_v = models.FloatField(
        null=True, editable=False, help_text="Estimated from the equipment: 5σ in 60 s."
    )
    measured_limiting_mag = models.FloatField(
        null=True, blank=True, help_text="From its frames: 5σ in 60 s. It replaces the estimate."
    )
    measured_saturation_mag = models.FloatField(
        null=True,
        blank=True,
        help_text="From its frames: the star that fills a pixel in 1 s through a filter.",
    )
    throttled_at = models.DateTimeField(
        null=True, blank=True, help_text="Set after a run of bad data, until an admin clears it."
    )

    is_active = models.BooleanField(default=True, help_text="A paused site gets no work.")
    accepts_aborts = models.BooleanField(default=True, help_text="May be interrupted for a burst.")
    notify_urgent = models.BooleanField(
        default=False, help_text="E-mail the owner when something urgent is up."
    )
    confirmed_email = models.EmailField(
        max_length=255,
        blank=True,
        default="",
        db_default="",
        editable=False,
        help_text="The address whose owner last confirmed it.",
    )
    is_simulated = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=current_time, editable=False)
    last_obs_at = models.DateTimeField(null=True, editable=False)

    # The latest heartbeat. Nothing here is indexed, so that its update rewrites no index.
    last_seen = models.DateTimeField(null=True, editable=False)
    resting_until = models.DateTimeField(
        null=True,
        editable=False,
        help_text="Told to be silent, it is live till then.",
    )
    status = models.CharField(max_length=16, choices=SiteStatus.choices, blank=True, editable=False)
    current_target = models.ForeignKey(
        Target,
        null=True,
        editable=False,
        on_delete=models.SET_NULL,
        db_index=False,
        related_name="observers",
    )
    current_target_since = models.DateTimeField(null=True, editable=False)
    weather_report = models.JSONField(null=True, editable=False)

    objects = SiteQuerySet.as_manager()

    class Meta:
        constraints = range_constraints("site", RANGES)
        permissions = [
            ("moderate_site", "Can revoke a site's keys, clear its throttle and exclude its data")
        ]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **options: Any) -> None:
        self.limiting_mag_v = round(self.optics.limiting_mag(), 2)
        if options.get("update_fields"):
            options["update_fields"] = {*options["update_fields"], "limiting_mag_v"}
        with transaction.atomic():
            before = None if self._state.adding else Site.objects.filter(pk=self.pk).first()
            super().save(*args, **options)
            if before:
                changes.follow_up(before, self)
        if self.is_live(now := current_time()):
            send = partial(availability_changed.send_robust, sender=None, site=self, now=now)
            transaction.on_commit(send)

    @property
    def place(self) -> Place:
        return self.latitude, self.longitude, self.elevation_m or 0.0

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else UTC

    @property
    def public_latitude(self) -> float:
        return blurred_deg(self.latitude)

    @property
    def public_longitude(self) -> float:
        return blurred_deg(self.longitude)

    @property
    def horizon(self) -> Horizon:
        floor_deg = max(self.min_altitude_deg, LOWEST_USEFUL_ALTITUDE_DEG)
        east_deg, west_deg = self.min_hour_angle_deg, self.max_hour_angle_deg
        limits_deg = (
            -180.0 if east_deg is None else east_deg,
            180.0 if west_deg is None else west_deg,
        )
        return Horizon.of(floor_deg, self.horizon_mask, limits_deg)

    @property
    def optics(self) -> Optics:
        return Optics(
            aperture_mm=self.aperture_mm,
            focal_length_mm=self.focal_length_mm,
            pixel_size_um=self.pixel_size_um,
            sensor_width_mm=self.sensor_width_mm,
            sensor_height_mm=self.sensor_height_mm,
            bortle_class=self.bortle_class,
            seeing_arcsec=self.typical_seeing,
        )

    @property
    def depth_mag(self) -> float:
        """The faintest star at 5σ in 60 s: measured if it has been, else estimated."""
        return self.measured_limiting_mag or self.limiting_mag_v or self.optics.limiting_mag()

    @property
    def gets_urgent_mail(self) -> bool:
        """Anyone can type a stranger's address, so asking for the mail is not enough."""
        return self.notify_urgent and self.confirmed_email.lower() == self.owner_email.lower()

    def sky(self, when: datetime) -> LocalSky:
        return LocalSky(self.latitude, self.longitude, when)

    def is_live(self, now: datetime) -> bool:
        is_heard = self.last_seen is not None and self.last_seen >= now - LIVE_WITHIN
        is_resting = self.resting_until is not None and self.resting_until >= now
        return self.is_active and (is_heard or is_resting)


def blurred_deg(degrees: float) -> float:
    """Round a coordinate for the public: sites are people's homes."""
    return round(degrees / PUBLIC_GRID_DEG) * PUBLIC_GRID_DEG
