"""Works out the prospects: who will be dark, clear and able for each target, and how busy."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from campaigns_app.scheduler import prospects
from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.prospects import MOST_VISITS_PER_SLOT, SLOT_S, SLOTS, Prospects
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.arrays import Floats
from openastro.sky.local import CIVIL_TWILIGHT_DEG
from openastro.sky.timescales import DAY_S, from_unix_seconds
from sites_app.models.site import Site
from sites_app.weather import reports
from sites_app.weather.outlook import Outlook, stored_forecasts
from sites_app.weather.series import Series

SLOTS_PER_DAY = round(DAY_S / SLOT_S)
# A site that was off last night is not counted on for the next.
HEARD_WITHIN = timedelta(hours=26)
# In a larger network each of these stands for several sites at its longitude.
MOST_SITES = 60
USUALLY_CLEAR = 0.6
WEATHER_LASTS_S = 2 * 3600.0
# Only about one target in this many is due at a time, and those get the site's attention.
DUE_ONE_IN = 3.0


def renew_prospects(catalogue: Catalogue, now: datetime) -> int:
    """Store the prospects from now on; return how many sites they count on."""
    heard = Site.objects.active().filter(last_seen__gte=now - HEARD_WITHIN, throttled_at=None)
    keys = list(heard.order_by("longitude", "pk").values_list("pk", flat=True))
    places = np.unique(np.linspace(0, len(keys) - 1, min(len(keys), MOST_SITES)).round())
    sites = list(heard.filter(pk__in=[keys[int(place)] for place in places]))
    forecasts, start_s = stored_forecasts(site.pk for site in sites), now.timestamp()
    offered = (
        (visit_chances(site, catalogue, start_s), clear_chances(site, forecasts.get(site.pk), now))
        for site in sites
    )
    prospects.store(combined(catalogue, start_s, offered, len(keys) / max(len(sites), 1)))
    return len(keys)


def visit_chances(site: Site, catalogue: Catalogue, start_s: float) -> Floats:
    """Return, by slot of one day and target, the chance that a clear site takes it if it is due."""
    chances = np.zeros((SLOTS_PER_DAY, len(catalogue)))
    idle = Activity.of(catalogue)
    for slot, middle_s in enumerate(_middles_s(start_s)[:SLOTS_PER_DAY]):
        when = from_unix_seconds(middle_s)
        if site.sky(when).sun_altitude_deg > CIVIL_TWILIGHT_DEG:
            continue
        ranking = Ranking(Scene(site, catalogue, idle, when, only_up=True), Outlook())
        rows = np.flatnonzero(ranking.is_observable & ranking.is_in_full)
        minutes = ranking.measuring_min[rows]
        # The site's time goes rather to what is important and quick.
        appeal = np.sqrt(ranking.scene.targets.base_priority[rows] / minutes)
        visits = DUE_ONE_IN * SLOT_S / 60.0 * appeal / (appeal.sum() * minutes)
        listed = ranking.scene.catalogue_rows[rows]
        chances[slot, listed] = -np.expm1(-np.minimum(visits, MOST_VISITS_PER_SLOT))
    return chances


def clear_chances(site: Site, forecast: Series | None, now: datetime) -> Floats:
    """Return a chance for each slot: the forecast's, drawn at first to what the site reports."""
    middles_s = _middles_s(now.timestamp())
    readings = [forecast.at(middle_s) if forecast else None for middle_s in middles_s]
    expected = np.array(
        [
            USUALLY_CLEAR if not each or each.cloud_pct is None else 1.0 - each.cloud_pct / 100.0
            for each in readings
        ]
    )
    report = reports.current(site, now)
    if report is None or not report[0].speaks_of_sky:
        return expected
    lasting = np.exp((now.timestamp() - np.array(middles_s)) / WEATHER_LASTS_S)
    return np.asarray(expected + (float(not report[0].is_closed) - expected) * lasting)


def combined(
    catalogue: Catalogue,
    start_s: float,
    sites: Iterable[tuple[Floats, Floats]],
    each_stands_for: float = 1.0,
) -> Prospects:
    """Take each site's visit chances and clear chances. The second day repeats the first's sky."""
    missed = np.ones((SLOTS, len(catalogue)))
    for visiting, clear in sites:
        missed *= 1.0 - visiting[np.arange(SLOTS) % SLOTS_PER_DAY] * clear[:, np.newaxis]
    visits = np.minimum(-each_stands_for * np.log(missed), MOST_VISITS_PER_SLOT)
    target_ids = np.frombuffer(b"".join(catalogue.row_of_bytes), np.uint8).reshape(-1, 16)
    return Prospects(start_s, target_ids, visits.astype(np.float16))


def _middles_s(start_s: float) -> Sequence[float]:
    return [start_s + SLOT_S * (slot + 0.5) for slot in range(SLOTS)]
