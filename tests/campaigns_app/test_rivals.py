"""Only a site that is really at work on a target puts others off it."""

from datetime import timedelta

import pytest

from campaigns_app.lists import ranked_list
from observations_app.standing import exclude_site
from tests.factories import NIGHT, make_site, make_target

HOUR = timedelta(hours=1)
pytestmark = pytest.mark.usefixtures("night")


def lost_to_others(site):
    [entry] = ranked_list(site, NIGHT, 5)["targets"]
    return -entry["score_rules"]["priority"].get("other_sites", 0)


@pytest.mark.parametrize(
    ("fields", "points"),
    [
        ({}, 20),
        ({"status": "observing"}, 20),
        ({"current_target_since": NIGHT - 3 * HOUR, "last_obs_at": NIGHT - HOUR}, 20),
        ({"current_target_since": NIGHT - 3 * HOUR}, 0),
        ({"status": "error"}, 0),
        ({"status": "idle"}, 0),
        ({"latitude": 89.0}, 0),
        ({"latitude": -60.0}, 0),
        ({"min_altitude_deg": 80}, 0),
        ({"aperture_mm": 8, "focal_length_mm": 24}, 0),
        ({"throttled_at": NIGHT}, 0),
        ({"weather_report": {"version": 1, "at_s": NIGHT.timestamp(), "weather_ok": False}}, 0),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else None,
)
def test_which_sites_are_rivals(fields, points):
    make_site(current_target=make_target(magnitude=15.0), last_seen=NIGHT, **fields)
    assert lost_to_others(make_site()) == points


def test_an_excluded_site_is_no_rival():
    exclude_site(make_site(current_target=make_target(), last_seen=NIGHT), NIGHT)
    assert lost_to_others(make_site()) == 0
