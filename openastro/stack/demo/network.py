"""Runs the simulated sites, and sets off a drill burst now and then."""

import logging
import math
import random
import threading
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.utils import timezone

from openastro.stack.demo.nature import Nature
from openastro.stack.demo.places import PLACES
from openastro.stack.demo.seeding import seed
from openastro.stack.demo.sites import SimulatedSite
from openastro_client import ClientError, Server, Unavailable, sky
from openastro_client.observing.session import start_thread
from sites_app.models.abort import Abort
from sites_app.models.site import Site, SiteStatus

ASK_EVERY_SEC = 0.2
FIRST_DRILL_WITHIN_SEC = 30.0
LONGEST_DRILL = timedelta(minutes=3)
DRILL_ERROR_DEG = 0.02

Say = Callable[[str], None]


def simulate(url: str, folder: Path, drill_every_sec: float, say: Say) -> None:
    """Never returns. The sites' queues are on disk, so the process may simply be ended."""
    logging.getLogger("openastro_client").setLevel(logging.ERROR)
    while not _answers(url):
        time.sleep(ASK_EVERY_SEC)
    nature = Nature(seed())
    sites = [SimulatedSite(place, url, folder, nature) for place in PLACES]
    forever, began = threading.Event(), timezone.now()
    for site in sites:
        start_thread(site.work, forever)
    start_thread(lambda _: _send_history(sites, say), forever)
    guide = _clear_night_site(sites, timezone.now())
    say(f"{len(sites)} simulated sites are at work. Open {url}/map")
    say(f"To see {guide.place.name} as its owner does, enter this key at {url}/observatory:")
    say(f"  {guide.config.server.api_key}")
    if drill_every_sec <= 0:
        forever.wait()
    _await_exposures(len(sites), began)
    while True:
        # Each one is over before the next, so that the sites go back to their stars between.
        lifetime = min(LONGEST_DRILL, timedelta(seconds=drill_every_sec / 2))
        try:
            _drill(url, sites, nature, lifetime, say)
        except ClientError as error:
            say(f"No drill this time: {error}")
        time.sleep(drill_every_sec)


def _answers(url: str) -> bool:
    try:
        Server(url).call("GET", "campaigns")
    except Unavailable:
        return False
    return True


def _await_exposures(site_count: int, began: datetime) -> None:
    """The first drill comes as soon as it has something to abort."""
    heard = Site.objects.filter(last_seen__gte=began)
    while (timezone.now() - began).total_seconds() < FIRST_DRILL_WITHIN_SEC:
        if heard.count() >= site_count and heard.filter(status=SiteStatus.OBSERVING).exists():
            return
        time.sleep(ASK_EVERY_SEC)


def _send_history(sites: Sequence[SimulatedSite], say: Say) -> None:
    for site in sites:
        try:
            site.send_history(timezone.now())
        except ClientError as error:
            say(f"No history for {site.place.name}: {error}")


def _clear_night_site(sites: Sequence[SimulatedSite], now: datetime) -> SimulatedSite:
    """One of those deepest in the night, with little cloud if there is such a one."""

    def darkness(site: SimulatedSite) -> float:
        cloud_pct = site.cloud_sensor.read().cloud_cover_pct or 0
        return -sky.sun_altitude_deg(site.config.site, now) - cloud_pct + random.uniform(0, 20)

    return max(sites, key=darkness)


def _drill(
    url: str, sites: Sequence[SimulatedSite], nature: Nature, lifetime: timedelta, say: Say
) -> None:
    now = timezone.now()
    place = _clear_night_site(sites, now).place
    name = f"Drill burst {now:%y%m%d-%H%M%S}"
    alert = {
        "source": "demo",
        "external_id": name,
        "alert_type": "grb",
        "is_drill": True,
        "ra_deg": (sky.sidereal_time_deg(place.longitude, now) + random.uniform(-10, 10)) % 360,
        # Towards the equator, where sites of both hemispheres can see it.
        "dec_deg": place.latitude - math.copysign(random.uniform(5, 20), place.latitude),
        "position_error_deg": DRILL_ERROR_DEG,
        "magnitude": 12.0,
        "trigger_time": now.isoformat(),
        "expires_at": (now + lifetime).isoformat(),
    }
    target_id = Server(url, settings.OPENASTRO_INGEST_SECRET).call("POST", "alerts", json=alert)[
        "target_id"
    ]
    nature.bursts[target_id] = now
    # The server has called the sites before it answers.
    called = Abort.objects.filter(target_id=target_id).count()
    connection.close()
    say(f"{name}: {called} sites were called off their stars. See {url}/targets/{target_id}")
