"""The client's own command drives third-party simulators against the real server."""

import signal
from datetime import UTC, datetime

import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from django.core.files.storage import default_storage

from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from openastro_client import sky
from openastro_client.devices.indi_link import IndiLink, IndiServer
from sites_app.models.abort import Abort
from sites_app.models.site import Site
from tests.factories import make_target
from tests.support import simulators
from tests.support.client import midnight, running_client
from tests.support.robot import ALPACA_OPTIONS, join, post_burst
from tests.support.simulators import INDI_CAMERA, INDI_MOUNT
from tests.support.stack import eventually
from tests.support.synthetic_sky import make_sky

AFTERGLOW_MAG = 13.37


@pytest.fixture
def night():
    """A site, a faint star that takes long exposures, and a burst's position 4° from it."""
    site, zenith = midnight()
    # Clear of RA 0, where the Alpaca simulator moves the field.
    ra_deg = min(max((zenith.ra_deg - 22) % 360, 1), 357)
    star = sky.Position(ra_deg + 2, zenith.dec_deg + 5)
    return site, star, sky.Position(ra_deg, zenith.dec_deg + 2)


def faint_target(position):
    return make_target(ra_deg=position.ra_deg, dec_deg=position.dec_deg, magnitude=16.5)


def assert_handed_over(client, star, burst_id):
    """The exposure on the star was cut short and recorded, and the abort was acknowledged."""
    cut = client.wait_for(lambda: Observation.objects.filter(target=star).first(), "the record")
    assert cut.incomplete
    assert cut.exposure_sec < 45
    assert cut.magnitude is None
    client.wait_for(lambda: Abort.objects.get().state == "acknowledged", "the acknowledgement")
    assert str(Site.objects.get().current_target_id) == burst_id


def test_alpaca_from_a_burst_alert_to_its_light_curve(start_stack, tmp_path, night):
    site, star_position, burst = night
    field = make_sky(*burst, radius_deg=0.09, count=70, mags=(12, 15.5), clear_arcsec=25)
    stars = [*zip(field.ra, field.dec, field.v_mag, strict=True), (*burst, AFTERGLOW_MAG)]
    catalog = field.write_catalog(tmp_path / "catalog.csv")
    star = faint_target(star_position)
    stack = start_stack({"OPENASTRO_CATALOG_FILES": catalog}, only="web,alerts,frames")

    with simulators.alpaca_simulator(tmp_path, site, stars) as devices:
        options = ["--alpaca", devices.address, "--observing-conditions", "0", *ALPACA_OPTIONS]
        with running_client(join(stack, tmp_path, site, *options), "run") as client:
            client.wait_for(lambda: devices.is_exposing, "the first exposure")
            client.wait_for_text("Listening for aborts")
            assert devices.is_bound_for(star.dec_deg)
            assert devices.get("filterwheel", "position") == 1

            burst_id = post_burst(stack, *burst)

            assert_handed_over(client, star, burst_id)
            frame = client.wait_for(
                lambda: next((f for f in Frame.objects.all() if f.is_finished), None), "a frame"
            )
            assert frame.state == "measured", frame.reason
            assert Site.objects.get().weather_report["humidity_pct"] == 60
            client.process.send_signal(signal.SIGINT)
            assert client.process.wait(120) == 0
        assert devices.get("telescope", "atpark")

    point = stack.get(f"/api/v1/lightcurve/{burst_id}").json()["data"][0]
    assert point["magnitude"] == pytest.approx(AFTERGLOW_MAG, abs=0.05)
    assert (point["filter_used"], point["is_limit"]) == ("V", False)
    assert frame.observation.quality_flags == []


def set_up_indi_mount(address, site, near):
    """Start and park near the targets: this simulator slews as slowly as a real mount."""
    server = IndiServer(address)
    mount, camera = IndiLink(server, INDI_MOUNT), IndiLink(server, INDI_CAMERA)
    mount.connect("GEOGRAPHIC_COORD", "TELESCOPE_PARK_OPTION")
    camera.connect("CCD_EXPOSURE")

    def command(vector, **members):
        mount.send(vector, **members)
        eventually(lambda: mount.state(vector) != "Busy", what=vector)

    command("GEOGRAPHIC_COORD", LAT=site["latitude"], LONG=site["longitude"] % 360, ELEV=0)
    command("ON_COORD_SET", SYNC="On")
    ra_deg, dec_deg = sky.of_date(near, datetime.now(UTC))
    mount.send("EQUATORIAL_EOD_COORD", RA=ra_deg / 15, DEC=dec_deg + 2)
    eventually(lambda: abs(mount.number("EQUATORIAL_EOD_COORD", "DEC") - dec_deg - 2) < 0.1)
    command("TELESCOPE_PARK_OPTION", PARK_CURRENT="On")
    return server, mount, camera


@pytest.mark.skipif(simulators.why_no_indi() is not None, reason=str(simulators.why_no_indi()))
def test_indi_slews_exposes_and_gives_way_to_a_burst(start_stack, tmp_path, night):
    site, star_position, burst = night
    star = faint_target(star_position)
    stack = start_stack(only="web,alerts")

    with simulators.indi_simulator(tmp_path) as address:
        server, mount, camera = set_up_indi_mount(address, site, star_position)
        devices = ["--mount", INDI_MOUNT, "--camera", INDI_CAMERA, "--filter-wheel", INDI_CAMERA]
        config = join(stack, tmp_path, site, "--indi", address, *devices)
        with running_client(config, "run") as client:
            client.wait_for(lambda: camera.state("CCD_EXPOSURE") == "Busy", "the first exposure")

            burst_id = post_burst(stack, *burst)

            assert_handed_over(client, star, burst_id)
            frame = client.wait_for(Frame.objects.first, "a frame")
            client.process.send_signal(signal.SIGINT)
            assert client.process.wait(120) == 0
        eventually(lambda: mount.is_on("TELESCOPE_PARK", "PARK"))
        server.close()

    with default_storage.open(frame.fits_path) as file:
        header = fits.getheader(file)
    # The driver works these two cards out for itself from where the mount of date points.
    pointing = SkyCoord(header["OBJCTRA"], header["OBJCTDEC"], unit=("hourangle", "deg"))
    assert pointing.separation(SkyCoord(*burst, unit="deg")).arcmin < 5
    assert str(frame.observation.target_id) == burst_id
    assert (header["FILTER"], header["NAXIS1"]) == ("V", 1280)
