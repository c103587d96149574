"""Tonight's windows for a site: stored ahead by a job, and computed on the spot when not."""

import hashlib
from datetime import datetime

import numpy as np

from campaigns_app.scheduler.target_table import Catalogue
from openastro.core import redis
from openastro.sky.arrays import Floats
from openastro.sky.night import Night, tonight
from openastro.sky.windows import Windows, windows_above
from sites_app.models.site import Site

BEST_ALTITUDE_DEG = 30.0
KEPT_FOR_S = 8 * 3600

# Eight bytes a window: times are counted from the night's noon, in ticks.
_TICK_S = 2.0
_PACKED = np.dtype([("row", "<u4"), ("start", "<u2"), ("end", "<u2")])
_FORMAT = b"1"
_DIGEST_BYTES = 16


def best_windows(site: Site, directions: Floats, night: Night) -> Windows:
    """Return when each direction is above 30° and the horizon in the night's darkest part."""
    horizon = site.horizon.raised_to(BEST_ALTITUDE_DEG)
    return windows_above(site.latitude, site.longitude, directions, horizon, night.darkest)


def usable_windows(site: Site, directions: Floats, night: Night) -> Windows:
    """Return when each direction passes the scheduler's hard limits."""
    return windows_above(site.latitude, site.longitude, directions, site.horizon, night.civil)


def is_worth_storing(site: Site) -> bool:
    """Above a flat horizon a list's windows are computed sooner than they are fetched."""
    return not site.horizon.raised_to(BEST_ALTITUDE_DEG).is_flat


def stored_windows(site: Site, catalogue: Catalogue, night: Night) -> Windows | None:
    """Return the best windows of every row, if they were stored for these very positions."""
    if not is_worth_storing(site):
        return None
    entry = redis.attempt(lambda client: client.get(_key(site, night)))
    if not isinstance(entry, bytes) or entry[:_DIGEST_BYTES] != _digest(site, catalogue):
        return None
    packed = np.frombuffer(entry, _PACKED, offset=_DIGEST_BYTES)
    starts_s, ends_s = (night.noon_s + _TICK_S * packed[edge] for edge in ("start", "end"))
    return Windows(packed["row"].astype(np.intp), starts_s, ends_s)


def store_windows(site: Site, catalogue: Catalogue, now: datetime) -> bool:
    """Store the site's entry for tonight unless it is still right; tell whether it was written."""
    night = tonight(site.latitude, site.longitude, now)
    key, digest = _key(site, night), _digest(site, catalogue)
    if redis.attempt(lambda client: client.getrange(key, 0, _DIGEST_BYTES - 1)) in (digest, None):
        return False
    windows = best_windows(site, catalogue.columns.direction, night)
    packed = np.empty(len(windows.rows), _PACKED)
    packed["row"] = windows.rows
    packed["start"] = np.round((windows.starts_s - night.noon_s) / _TICK_S)
    packed["end"] = np.round((windows.ends_s - night.noon_s) / _TICK_S)
    entry = digest + packed.tobytes()
    return bool(redis.attempt(lambda client: client.set(key, entry, ex=KEPT_FOR_S)))


def _key(site: Site, night: Night) -> str:
    return f"visibility:{site.pk}:{night.evening_date}"


def _digest(site: Site, catalogue: Catalogue) -> bytes:
    view = repr((site.latitude, site.longitude, site.horizon)).encode()
    content = _FORMAT + catalogue.positions_digest + view
    return hashlib.blake2b(content, digest_size=_DIGEST_BYTES).digest()
