"""`check` rehearses a night on Alpaca and INDI devices, and says what to mend."""

import sys
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from openastro_client import ConfigError, DeviceError, load_config
from openastro_client.agreement import require_mount_agrees
from openastro_client.commands import main
from openastro_client.config import EquipmentConfig, SiteConfig
from openastro_client.devices.camera_controls import IndiControls
from openastro_client.devices.indi import IndiMount
from openastro_client.observing.filters import band_of, usable_filter
from openastro_client.observing.owner import Hold, Owner
from openastro_client.observing.parking import Parking
from tests.client.test_fuzz import indi_device
from tests.support.alpaca_observatory import Camera, Focuser, Mount, Observatory, Wheel
from tests.support.client import write_config


@pytest.fixture
def check(scripted, web, tmp_path, capsys):
    def run(equipment=None, commands=None, **devices):
        observatory = Observatory(web, **devices)
        equipment = observatory.equipment | (equipment or {})
        path = write_config(tmp_path, scripted.url, equipment=equipment, commands=commands or {})
        main(["check", "--config", str(path)])
        assert not any(device.orders for device in (observatory.mount, observatory.camera))
        assert not any(device.orders for device in devices.values())
        return capsys.readouterr().out

    return run


def test_a_whole_observatory_is_described_and_nothing_is_touched(check, tmp_path):
    roof = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')"]
    shown = check(
        {"binning": 2, "gain": 100},
        {"before_opening": roof},
        camera=Camera(gain=0, hasshutter=True),
        wheel=Wheel(),
        focuser=Focuser(),
    )
    for line in (
        "ok      meridian: it flips 1° past the meridian, as shown by its side of the pier",
        "whole frame, binning 2, gain 100, offset as the driver has it",
        "R is reported as TR; G is reported as TG; B is reported as TB",
        "ok      focuser: Focuser, at 30000; it searches from 10000 to 50000 at most",
        "ok      darks: 5 of each length at dawn, behind the camera's shutter",
        "ok      commands: before_opening can be run",
    ):
        assert line in shown
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("setup", "words"),
    [
        ({"equipment": {"gain": 5}}, "camera: This camera's driver cannot set gain"),
        ({"equipment": {"binning": 8}}, "camera: [equipment] binning must be from 1 to 4"),
        ({"equipment": {"frame": [200, 0, 99, 99]}}, "camera: [equipment] frame does not fit"),
        ({"equipment": {"temperature_c": -10}}, "camera: This camera's driver cannot set temp"),
        ({"equipment": {"park_position": [180, 0]}}, "park: The mount says that it is parked, but"),
        ({"equipment": {"dark_filter": "X"}, "wheel": Wheel()}, "filter wheel: [equipment] dark_"),
        ({"focuser": Focuser(absolute=False)}, "focuser: the Alpaca focuser"),
        ({"commands": {"on_fault": "roof close"}}, 'commands: [commands] on_fault names "roof cl'),
        ({"mount": {"clock_ahead_deg": 15}}, "mount: The mount's sidereal time is 60 minutes"),
        ({"mount": {"canpark": False}, "commands": {"after_park": "true"}}, "park: This mount can"),
    ],
)
def test_each_fault_of_the_set_up_is_named(check, setup, words):
    assert f"FAILED  {words}" in check(**setup | {"mount": Mount(**setup.get("mount", {}))})


def test_a_seestar_is_pointed_to_watch(check):
    seestar = type("Seestar", (Mount,), {"name": "Seestar Smart Telescope", "siderealtime": 0})
    assert "send them with `openastro-client watch`" in check(mount=seestar())


def test_a_hold_is_shown(check, scripted, tmp_path):
    Hold(load_config(write_config(tmp_path, scripted.url)).queue_folder).begin("it was stopped")
    assert "FAILED  hold: it was stopped. Run `openastro-client resume`" in check()


@pytest.mark.parametrize(
    ("hours", "is_announced", "is_refused"),
    [(1, False, True), (-1, True, True), (-1, False, False), (0, True, False)],
)
def test_an_indi_mounts_time_counts_only_when_it_cannot_be_stale(hours, is_announced, is_refused):
    now, place = datetime.now(UTC), {"LAT": "40", "LONG": "357"}
    state = {"GEOGRAPHIC_COORD": place}
    state["TIME_UTC"] = {"UTC": f"{now + timedelta(hours=hours):%Y-%m-%dT%H:%M:%S}"}
    server, link = indi_device(state)
    if is_announced:
        server.client.announced_at["d", "TIME_UTC"] = now
    try:
        require_mount_agrees(IndiMount(link, "auto"), SiteConfig(latitude=40, longitude=-3))
    except ConfigError as error:
        assert is_refused and "60 minutes" in str(error)
    else:
        assert not is_refused


def test_eqmods_park_is_measured_by_its_steps():
    _, link = indi_device(
        {
            "EQUATORIAL_EOD_COORD": {"RA": "1", "DEC": "20"},
            "STEPPERS": {"RASteps360": "3600", "DESteps360": "3600"},
            "CURRENTSTEPPERS": {"RAStepsCurrent": "1000", "DEStepsCurrent": "2700"},
            "TELESCOPE_PARK_POSITION": {"PARK_RA": "1000", "PARK_DEC": "2000"},
        }
    )
    assert IndiMount(link, "auto").state().park_error_deg == 70


def test_an_indi_mount_that_refuses_to_park_is_not_waited_for():
    orders = []
    link = SimpleNamespace(
        has=lambda vector: vector == "TELESCOPE_PARK",
        state=lambda vector: "Alert" if vector == "TELESCOPE_PARK" else "Idle",
        is_on=lambda _, member: member == "UNPARK",
        number=lambda *_: 0.0,
        send=lambda _, **members: orders.extend(members),
    )
    equipment = EquipmentConfig(protocol="alpaca", address="h:1")
    site = SiteConfig(latitude=40, longitude=-3)
    with pytest.raises(DeviceError, match="refused to park"):
        Parking(IndiMount(link, "auto"), equipment, site, Owner()).park(must_move=True)
    assert orders == ["ABORT", "PARK"] * 2


@pytest.mark.parametrize(
    ("modes", "chosen"),
    [
        (["ASI_IMG_RAW8", "ASI_IMG_RGB24", "ASI_IMG_RAW16"], ["ASI_IMG_RAW16"]),
        (["INDI_RGB", "INDI_RAW"], ["INDI_RAW"]),
        (["TOUPCAM_MONO_8", "TOUPCAM_MONO_16"], ["TOUPCAM_MONO_16"]),
        (["ASI_IMG_RAW16", "ASI_IMG_RAW8"], []),
    ],
)
def test_an_indi_camera_is_taken_out_of_8_bits_and_colour(modes, chosen):
    switched = {}
    link = SimpleNamespace(
        has=lambda vector: vector == "CCD_CAPTURE_FORMAT",
        values=lambda _: dict.fromkeys(modes, "Off") | {modes[0]: "On"},
        find_member=lambda *_: None,
        switch_on=lambda vector, member: switched.setdefault(vector, []).append(member),
    )
    IndiControls(link).apply(EquipmentConfig(protocol="alpaca", address="h:1"))
    assert switched.get("CCD_CAPTURE_FORMAT", []) == chosen


@pytest.mark.parametrize(
    ("names", "mapped", "reported"),
    [
        ("L R G B Ha", {}, "L TR TG TB Ha"),
        ("L R G B", {"R": "R"}, "L R TG TB"),
        ("Red Green Blue V", {}, "TR TG TB V"),
        ("l r g b", {}, "l TR TG TB"),
        ("U B V R I", {}, "U B V R I"),
        ("u g r i z", {}, "u g r i z"),
    ],
)
def test_imaging_filters_are_not_passed_off_as_photometric(names, mapped, reported):
    assert [band_of(name, mapped, names.split()) for name in names.split()] == reported.split()


def test_no_narrow_or_opaque_filter_stands_in_for_a_band():
    names = ["H-alpha 7nm", "O III", "S2", "L-eXtreme", "H", "Dark"]
    assert usable_filter("V", {}, names) is None
    assert usable_filter("V", {}, [*names, "I"]) == "I"
