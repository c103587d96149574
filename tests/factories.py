"""Rows and callers for tests, each with sensible defaults."""

from datetime import UTC, datetime

import numpy as np
from django.conf import settings
from django.contrib.auth.models import User
from django.utils import timezone
from rest_framework.test import APIClient

from campaigns_app.models.campaign import Campaign
from openastro.sky.almanac import almanac
from openastro.sky.coordinates import ra_dec_deg
from openastro.sky.timescales import earth_rotation_rad
from sites_app.keys import rotate_key
from sites_app.models.site import Site
from targets_app.models.target import Target

# Near local midnight at the default site, with no Moon up and the default target 67° high.
NIGHT = datetime(2026, 3, 20, 0, 0, tzinfo=UTC)

SITE = {
    "name": "Garden dome",
    "owner_email": "owner@example.org",
    "latitude": 40.4123,
    "longitude": -3.6987,
    "aperture_mm": 250,
    "focal_length_mm": 1200,
    "pixel_size_um": 3.76,
    "sensor_width_mm": 23.5,
    "sensor_height_mm": 15.7,
    "filters": ["B", "V", "R", "Clear"],
    "bortle_class": 4,
    "typical_seeing": 2.5,
    "automation_level": "robotic",
}
TARGET = {"name": "Test star", "ra_deg": 185.0, "dec_deg": 20.0, "magnitude": 12.0}


def make_site(**fields):
    fields = SITE | fields
    return Site.objects.create(**{"confirmed_email": fields["owner_email"]} | fields)


def make_target(**fields):
    return Target.objects.create(**TARGET | fields)


def make_burst(trigger_time, **fields):
    burst = {
        "name": "Test burst",
        "target_type": "grb_afterglow",
        "magnitude": None,
        "base_priority": 95,
        "position_error_deg": 0.05,
    }
    return make_target(trigger_time=trigger_time, **burst | fields)


def make_campaign(targets=(), **fields):
    campaign = Campaign.objects.create(**{"name": "Test campaign"} | fields)
    campaign.targets.set(targets)
    return campaign


def bearer_client(token):
    return APIClient(headers={"Authorization": f"Bearer {token}"})


def site_client(site):
    return bearer_client(rotate_key(site, timezone.now()))


def ingest_client():
    return bearer_client(settings.OPENASTRO_INGEST_SECRET)


def admin_api_client():
    client = APIClient()
    user, _ = User.objects.get_or_create(username="root", is_staff=True, is_superuser=True)
    client.force_login(user)
    return client


def place_under(ra_deg, dec_deg, when):
    """The `latitude` and `longitude` that have this direction at the zenith."""
    meridian_deg = np.degrees(earth_rotation_rad(when.timestamp()))
    return {
        "latitude": float(dec_deg),
        "longitude": float((ra_deg - meridian_deg + 180) % 360 - 180),
    }


def midnight_sky(when):
    """The `ra_deg` and `dec_deg` opposite the Sun: at the zenith where it is midnight."""
    ra_deg, dec_deg = ra_dec_deg(-almanac(when).sun)
    return {"ra_deg": float(ra_deg), "dec_deg": float(dec_deg)}
