"""What the client makes of the server's entries."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from astropy.coordinates import SkyCoord

from campaigns_app.moving.offers import _motion
from openastro_client import Target
from openastro_client.observing.agenda import planned_end
from openastro_client.observing.visit import Visit, is_west
from openastro_client.sky import Position

NOW = datetime(2026, 1, 5, 21, tzinfo=UTC)
STAR = {"target_id": "t", "name": "star", "ra_deg": 10, "dec_deg": 60}


def test_a_mover_is_followed_from_the_epoch_of_the_servers_position():
    rates = {"east_rate": 30, "north_rate": -40, "rate": 50, "position_angle_deg": 143.13}
    sighting, track = SimpleNamespace(error_arcmin=1, **rates), SimpleNamespace(has_parallax=True)
    mover = Target(**STAR, motion=_motion(sighting, track, SimpleNamespace(when=NOW)))
    start = SkyCoord(10, 60, unit="deg")
    later = SkyCoord(*mover.position_at(NOW + timedelta(minutes=10)), unit="deg")
    assert start.separation(later).arcsec == pytest.approx(500, abs=0.1)
    assert start.position_angle(later).deg == pytest.approx(143.13, abs=0.01)


def test_a_transit_is_followed_to_the_end_of_its_window_whenever_the_visit_began():
    end = NOW + timedelta(hours=4)
    entry = STAR | {
        "timing": {"optimal_window_end": end},
        "observation_settings": {"total_duration_min": 180},
    }
    host = Target(**entry, transit={"epoch": 12})
    assert planned_end(host, NOW) == planned_end(host, NOW + timedelta(hours=3)) == end
    assert planned_end(Target(**entry), NOW) == NOW + timedelta(hours=3)


@pytest.mark.parametrize(
    ("then_deg", "now_deg", "flips"),
    [(-5, 0.5, False), (0.5, 1.5, True), (2, 170, False), (175, -178, True), (-178, -5, False)],
)
def test_the_mount_changes_sides_above_and_below_the_pole(then_deg, now_deg, flips):
    position = Position(10, 60)
    visit = Visit(Target(**STAR), NOW, pointed_at=position, pointed_west=is_west(then_deg))
    assert visit.needs_slew(position, now_deg) == flips
