"""7Timer's ASTRO product, for seeing alone. It is a hint for the observer and ranks nothing."""

from datetime import UTC, datetime
from typing import Any

from django.conf import settings

from openastro.core.http import Quota, Service, fetch
from sites_app.weather.reading import Reading
from sites_app.weather.series import HOUR_S, SEEING_STEP_S, Steps
from sites_app.weather.services.values import Point, expected_shape, moment_s

NAME = "seven_timer"
# It states no limit; it is run by volunteers, so we keep well below any.
SERVICE = Service("7Timer", (Quota(30, 60), Quota(2000, 86_400)), 15, attempts=1, max_wait_s=0)

# The middle of each class; the two open-ended ones are given a typical value.
_ARCSEC_OF_CODE = {1: 0.4, 2: 0.625, 3: 0.875, 4: 1.125, 5: 1.375, 6: 1.75, 7: 2.25, 8: 3.0}


def fetch_seeing(point: Point) -> Steps:
    query = {"lat": str(point[0]), "lon": str(point[1]), "product": "astro", "output": "json"}
    return parse(fetch(SERVICE, settings.OPENASTRO_7TIMER_URL, params=query).json())


def parse(reply: Any) -> Steps:
    """Return steps of three hours, each centred on its forecast time."""
    with expected_shape(SERVICE.name):
        run_s = datetime.strptime(reply["init"], "%Y%m%d%H").replace(tzinfo=UTC).timestamp()
        return [
            (
                moment_s(run_s + step["timepoint"] * HOUR_S - SEEING_STEP_S / 2),
                Reading(seeing_arcsec=_ARCSEC_OF_CODE.get(step["seeing"])),
            )
            for step in reply["dataseries"]
        ]
