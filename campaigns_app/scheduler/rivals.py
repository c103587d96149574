"""Which sites are really at work on the target that they name. Only those put others off it."""

from datetime import datetime, timedelta
from itertools import compress

import numpy as np

from campaigns_app.scheduler.target_table import Catalogue
from openastro.core.rows import prepared
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import LOWEST_USEFUL_ALTITUDE_DEG
from sites_app.weather import reports
from sites_app.weather.reading import MAX_CLOUD_PCT

OBSERVING_WITHIN = timedelta(minutes=5)
# A client that hangs goes on naming its target, and sends nothing.
_FRUITLESS_AFTER = timedelta(hours=2)
# What an hour's stack gains over the minute for which a site's depth is stated.
_STACKING_GAIN_MAG = 2.2

# The weather clause is `reports.is_closed`, in SQL because this reads every busy site.
_WORKING = """
SELECT uuid_send(site_id), uuid_send(current_target_id), latitude, longitude, min_altitude_deg,
    coalesce(measured_limiting_mag, limiting_mag_v)
FROM sites_app_site LEFT JOIN observations_app_standing USING (site_id)
WHERE is_active AND last_seen >= %(seen)s AND current_target_id IS NOT NULL
    AND status NOT IN ('idle', 'error') AND throttled_at IS NULL AND excluded_at IS NULL
    AND (current_target_since IS NULL OR greatest(current_target_since, last_obs_at) >= %(fruit)s)
    AND (abs((weather_report->'at_s')::float8 - %(now_s)s) <= %(stale_s)s AND (
        weather_report->>'weather_ok' = 'false'
        OR weather_report->>'sky_condition' IN ('thick_cloud', 'rain')
        OR (weather_report->>'cloud_cover_pct')::float8 > %(cloud_pct)s
    )) IS NOT TRUE
"""


def working_sites(catalogue: Catalogue, now: datetime) -> list[tuple[bytes, bytes]]:
    """Return (site, target) for each working site that is dark and can see its target."""
    values = {
        "seen": now - OBSERVING_WITHIN,
        "fruit": now - _FRUITLESS_AFTER,
        "now_s": now.timestamp(),
        "stale_s": reports.STALE_AFTER.total_seconds(),
        "cloud_pct": MAX_CLOUD_PCT,
    }
    row_of = catalogue.row_of_bytes
    sites = [site for site in prepared(_WORKING, values) if site[1] in row_of]
    if not sites:
        return []
    site_ids, target_ids, *numbers = zip(*sites, strict=True)
    latitude_deg, longitude_deg, floor_deg, depth_mag = np.array(numbers, dtype=np.float64)
    rows, targets = [row_of[target_id] for target_id in target_ids], catalogue.columns
    sky = LocalSky(latitude_deg, longitude_deg, now)
    altitude_deg = sky.altitude_deg(targets.direction[rows])
    is_up = altitude_deg >= np.maximum(floor_deg, LOWEST_USEFUL_ALTITUDE_DEG)
    is_too_faint = targets.magnitude[rows] > depth_mag + _STACKING_GAIN_MAG
    can_see = (sky.sun_altitude_deg <= CIVIL_TWILIGHT_DEG) & is_up & ~is_too_faint
    return list(compress(zip(site_ids, target_ids, strict=True), can_see))
