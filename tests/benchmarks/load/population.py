"""The sites and targets of the load benchmark. Import it once Django is attached to the stack."""

import secrets
from dataclasses import dataclass

import numpy as np
from django.db import connection
from django.utils import timezone

from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.keys import fingerprint
from sites_app.models.key import SiteKey
from sites_app.models.site import Site
from sites_app.weather import reports
from sites_app.weather.reading import Reading
from targets_app.models.target import Target
from tests.factories import midnight_sky, place_under
from tests.support.network import random_sites, random_targets


@dataclass
class Caller:
    site_id: str
    key: str
    is_dark: bool
    target_id: str | None


class Population:
    def __init__(self):
        self.random = np.random.default_rng(1)
        self.callers, self.target_ids = [], []

    def grow_to(self, sites, targets):
        """Longitudes are spread evenly, so that the load does not depend on the hour."""
        added = Target.objects.bulk_create(
            random_targets(targets - len(self.target_ids), self.random)
        )
        self.target_ids += [str(target.pk) for target in added]
        new = random_sites(sites - len(self.callers), self.random)
        for site in new:
            site.longitude = float(self.random.uniform(-180, 180))
        self._enrol(new)

    def settle_at_the_darkest_hour(self, sites, targets):
        """Replace the sites by ones in the volunteers' regions, turned so that most are dark."""
        self.grow_to(len(self.callers), max(targets, len(self.target_ids)))
        Site.objects.update(is_active=False)
        new, self.callers = random_sites(sites, self.random), []
        latitudes, longitudes = np.array([(site.latitude, site.longitude) for site in new]).T

        def dark_count(turn_deg):
            sky = LocalSky(latitudes, longitudes + turn_deg, timezone.now())
            return (sky.sun_altitude_deg <= CIVIL_TWILIGHT_DEG).sum()

        turn_deg = max(range(360), key=dark_count)
        for site in new:
            site.longitude = (site.longitude + turn_deg + 180) % 360 - 180
        self._enrol(new)

    def gather_under_midnight(self, count):
        """Replace the live sites by new ones that all see the same dark sky."""
        Site.objects.update(is_active=False)
        now, self.callers = timezone.now(), []
        centre = place_under(**midnight_sky(now), when=now)
        new = random_sites(count, self.random, horizon_mask=[])
        for site in new:
            site.latitude = centre["latitude"] + self.random.uniform(-25, 25)
            site.longitude = (centre["longitude"] + self.random.uniform(-25, 25) + 180) % 360 - 180
        self._enrol(new)

    def _enrol(self, sites):
        """They are live already, and those in the dark are at work on a target."""
        now, keys = timezone.now(), []
        for site in sites:
            is_dark = bool(site.sky(now).sun_altitude_deg <= CIVIL_TWILIGHT_DEG)
            if is_dark:
                site.current_target_id = self.target_ids[self.random.integers(len(self.target_ids))]
            # As on a running network, the half-hourly weather records fall due one by one.
            recorded_at = now - self.random.uniform() * reports.RECORD_EVERY
            reports.update(site, Reading(weather_ok=True), recorded_at)
            caller = Caller(str(site.pk), secrets.token_hex(32), is_dark, site.current_target_id)
            keys.append(SiteKey(site=site, key_hash=fingerprint(caller.key)))
            self.callers.append(caller)
        Site.objects.bulk_create(sites)
        SiteKey.objects.bulk_create(keys)
        Site.objects.update(last_seen=now)
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
