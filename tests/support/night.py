"""The whole observing loop in a thread, on real drivers, against a scripted server."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

from openastro_client import ClientError, sky
from openastro_client.devices.rigs import configured_rig
from openastro_client.observing.contact import Pace
from openastro_client.observing.session import observe
from openastro_client.weather.sensors import configured_sensors
from tests.support.client import make_config, midnight
from tests.support.stack import PATIENCE_SEC, eventually

QUICK = Pace(heartbeat_sec=0.2, heartbeat_gap_sec=0.2, poll_gap_sec=0.2, weather_sec=0.2)


def star_at(hour_angle_deg, name="star", *, north=10.0, seconds=0.2, settings=None, **fields):
    """An entry of the ranked list, at that hour angle from the site where it is now midnight."""
    zenith = midnight()[1]
    now = datetime.now(UTC)
    wanted = sky.Position(zenith.ra_deg - hour_angle_deg, zenith.dec_deg + north)
    precessed = sky.of_date(wanted, now)
    return {
        "target_id": name,
        "name": name,
        "ra_deg": (2 * wanted.ra_deg - precessed.ra_deg) % 360,
        "dec_deg": wanted.dec_deg,
        "observation_settings": {"recommended_exposure_sec": seconds, "total_duration_min": 600}
        | (settings or {}),
    } | fields


@contextmanager
def observing(scripted, folder, equipment, **sections):
    config = make_config(folder, scripted.url, equipment={"settle_sec": 0} | equipment, **sections)
    run = SimpleNamespace(config=config, exposures=[], darks=[], summary=[], stop=threading.Event())

    def wait_for(condition, what=None):
        def is_met():
            value = condition()
            assert value or not run.outcome.done(), run.outcome.exception()
            return value

        return eventually(is_met, PATIENCE_SEC, what)

    run.wait_for = wait_for
    with ThreadPoolExecutor(1) as pool:
        run.outcome = pool.submit(
            observe,
            config,
            configured_rig(config.equipment),
            run.exposures.append,
            run.stop,
            sensors=configured_sensors(config.weather),
            pace=QUICK,
            record_dark=run.darks.append,
            announce=run.summary.append,
        )
        try:
            yield run
        finally:
            run.stop.set()
    run.error = run.outcome.exception()
    if not isinstance(run.error, ClientError):
        run.outcome.result()
