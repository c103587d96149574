"""The whole loop on the real EQMod driver, with its motors simulated."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from openastro_client import sky
from openastro_client.commands import main
from openastro_client.devices.indi import COORDINATES, PARK, TRACKING
from openastro_client.devices.indi_link import IndiLink, IndiServer
from tests.support import simulators
from tests.support.client import midnight, write_config
from tests.support.night import observing, star_at
from tests.support.simulators import EQMOD, INDI_CAMERA
from tests.support.stack import PATIENCE_SEC, eventually

DRIVERS = "indi_eqmod_telescope indi_simulator_ccd"
WHY_NOT = simulators.why_no_indi(DRIVERS)
pytestmark = pytest.mark.skipif(WHY_NOT is not None, reason=str(WHY_NOT))


def place():
    """Dark in any season. Near its pole, the way from the home position is short."""
    return midnight()[0] | {"latitude": 50}


def polar_star(hour_angle_deg, dec_deg=75, **fields):
    return star_at(hour_angle_deg, north=dec_deg - midnight()[1].dec_deg, **fields)


class Eqmod(IndiLink):
    """The driver as another program sees it."""

    def command(self, vector, **members):
        self.send(vector, **members)
        eventually(lambda: self.state(vector) != "Busy", PATIENCE_SEC, vector)

    def go(self, entry, how="TRACK", east_deg=0):
        ra_deg, dec_deg = sky.of_date(
            sky.Position(entry["ra_deg"], entry["dec_deg"]), datetime.now(UTC)
        )
        self.command("ON_COORD_SET", **{how: "On"})
        self.command(COORDINATES, RA=(ra_deg + east_deg) % 360 / 15, DEC=dec_deg)

    def set_up(self, near):
        """It starts and parks 3° from that star."""
        site = place()
        self.command("GEOGRAPHIC_COORD", LAT=site["latitude"], LONG=site["longitude"] % 360, ELEV=0)
        self.go(near | {"dec_deg": near["dec_deg"] + 3})
        eventually(lambda: self.is_tracking, PATIENCE_SEC, "tracking")
        self.command("TELESCOPE_PARK_OPTION", PARK_CURRENT="On")

    @property
    def is_tracking(self):
        return self.is_on(TRACKING, "TRACK_ON")

    @property
    def is_parked(self):
        return self.is_on(PARK, "PARK") and self.state(PARK) != "Busy"


@contextmanager
def eqmod(folder):
    with simulators.indi_simulator(folder, DRIVERS) as address:
        server = IndiServer(address)
        server.start()
        mount = Eqmod(server, EQMOD)
        eventually(lambda: mount.has("SIMULATION"), what=EQMOD)
        mount.command("SIMULATION", ENABLE="On")
        mount.command("POLLING_PERIOD", PERIOD_MS=200)
        mount.connect(COORDINATES, "TELESCOPE_PARK_OPTION", "SLEWSPEEDS")
        mount.await_announcement(COORDINATES)
        devices = {"protocol": "indi", "address": address, "mount": EQMOD, "camera": INDI_CAMERA}
        try:
            yield mount, devices
        finally:
            server.close()


def kinds(scripted):
    return [fault["kind"] for fault in scripted.faults]


def test_a_flip_that_a_sync_defeats_stops_the_mount(scripted, tmp_path):
    with eqmod(tmp_path) as (mount, devices):
        mount.set_up(polar_star(-2))
        mount.go(polar_star(-2, 78), "SYNC", east_deg=-2)
        scripted.targets = [polar_star(0.99)]
        with observing(scripted, tmp_path, devices, site=place()) as run:
            run.wait_for(lambda: scripted.faults)
            assert kinds(scripted) == ["flip"]
            run.wait_for(lambda: not mount.is_tracking)
            assert mount.is_on("TELESCOPE_PIER_SIDE", "PIER_WEST")
        assert run.error is None
        eventually(lambda: mount.is_parked)


def test_a_flip_that_works_is_no_fault(scripted, tmp_path):
    with eqmod(tmp_path) as (mount, devices):
        mount.set_up(polar_star(-2))
        scripted.targets = [polar_star(1.1)]
        with observing(scripted, tmp_path, devices, site=place()) as run:
            run.wait_for(lambda: run.exposures)
            assert mount.is_on("TELESCOPE_PIER_SIDE", "PIER_EAST")
        eventually(lambda: mount.is_parked)
    assert (scripted.faults, run.error) == ([], None)


def test_a_fresh_driver_is_offered_the_place_and_takes_it(scripted, tmp_path, capsys):
    with eqmod(tmp_path) as (mount, devices):
        config = str(write_config(tmp_path, scripted.url, equipment=devices, site=place()))
        main(["check", "--config", config])
        shown = capsys.readouterr().out
        assert "FAILED  mount: The mount places the site at 0.000° N, 0.000° E" in shown
        assert "check --set-mount" in shown

        main(["check", "--set-mount", "--config", config])
        shown = capsys.readouterr().out
        assert "ok      mount: EQMod Mount" in shown
        assert "as shown by its side of the pier" in shown
        assert "ok      park: a park is confirmed by the mount's position" in shown
        assert mount.number(COORDINATES, "DEC") == pytest.approx(90)

        summer = datetime.now(UTC) + timedelta(hours=1)
        mount.command("TIME_UTC", UTC=f"{summer:%Y-%m-%dT%H:%M:%S}", OFFSET="0")
        mount.await_announcement("TIME_LST")
        main(["check", "--config", config])
        assert "sidereal time is 60 minutes from" in capsys.readouterr().out


def test_a_stop_and_a_park_by_someone_else_both_last(scripted, tmp_path):
    star = polar_star(-85, seconds=200)
    scripted.targets = [star]
    with eqmod(tmp_path) as (mount, devices):
        camera = IndiLink(mount._server, INDI_CAMERA)
        resume = ["resume", "--config", str(write_config(tmp_path, scripted.url))]
        mount.set_up(star)

        def is_exposing():
            return camera.has("CCD_EXPOSURE") and camera.state("CCD_EXPOSURE") == "Busy"

        with observing(scripted, tmp_path, devices, site=place()) as run:
            run.wait_for(is_exposing)
            mount.send(TRACKING, TRACK_OFF="On")
            run.wait_for(lambda: scripted.faults and not is_exposing())
            assert not mount.is_tracking

            assert main(resume) == 0
            run.wait_for(is_exposing)
            mount.send(PARK, PARK="On")
            run.wait_for(lambda: len(scripted.faults) == 2)
            time.sleep(2)
            assert mount.is_parked
    assert (kinds(scripted), run.error) == (["taken_over"] * 2, None)
    assert "parked the mount" in scripted.faults[1]["detail"]
    assert [exposure.incomplete for exposure in run.exposures] == [True, True]
