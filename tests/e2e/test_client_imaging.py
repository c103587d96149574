"""On INDI's simulators and the real server, a poor mount and a lost focus end in a good point."""

import signal

import pytest
import tomli_w
from astropy.io import fits
from django.core.files.storage import default_storage

from observations_app.models.frame import Frame
from openastro_client import sky
from openastro_client.config import read_settings
from openastro_client.devices.indi_link import IndiLink
from tests.e2e.test_client_simulators import set_up_indi_mount
from tests.factories import make_target
from tests.support import simulators
from tests.support.client import midnight, running_client
from tests.support.robot import join
from tests.support.simulators import INDI_CAMERA, INDI_FOCUSER, INDI_MOUNT
from tests.support.stack import PATIENCE_SEC, eventually
from tests.support.synthetic_sky import make_sky

DRIVERS = f"{simulators.INDI_DRIVERS} indi_simulator_focus"
WHY_NOT = simulators.why_no_indi(DRIVERS)
TARGET_MAG = 11.3
BEST_FWHM_ARCSEC = 3.5


def command(link, vector, **members):
    eventually(lambda: link.has(vector), PATIENCE_SEC, vector)
    link.send(vector, **members)
    eventually(lambda: link.state(vector) != "Busy", PATIENCE_SEC, vector)


def spoil(camera, focuser):
    """The camera looks 20′ north of the mount, through stars three times their best width."""
    # With these two magnitudes, its brightness scale is the astronomers'.
    settings = {"SIM_OAGOFFSET": 20, "SIM_SATURATION": 7, "SIM_LIMITINGMAG": 19.03, "SIM_NOISE": 30}
    command(camera, "SIMULATOR_SETTINGS", **settings, SIM_XRES=800, SIM_YRES=640, SIM_SKYGLOW=18)
    command(camera, "SCOPE_INFO", FOCAL_LENGTH=900, APERTURE=120)
    command(camera, "CCD_BINNING", HOR_BIN=2, VER_BIN=2)
    command(camera, "CCD_FRAME", X=10, Y=10, WIDTH=200, HEIGHT=200)
    focuser.connect("ABS_FOCUS_POSITION")
    command(focuser, "DELAY", DELAY_VALUE=0)
    command(focuser, "ABS_FOCUS_POSITION", FOCUS_ABSOLUTE_POSITION=55_000)


@pytest.mark.skipif(WHY_NOT is not None, reason=str(WHY_NOT))
def test_indi_centres_focuses_and_adds_a_point_to_the_light_curve(start_stack, tmp_path):
    site, zenith = midnight()
    position = sky.Position((zenith.ra_deg + 25) % 360, zenith.dec_deg + 5)
    field = make_sky(*position, radius_deg=0.6, count=700, mags=(9.5, 13), clear_arcsec=60)
    stars = [*zip(field.ra, field.dec, field.v_mag, strict=True), (*position, TARGET_MAG)]
    simulators.write_star_program(tmp_path, stars)
    target = make_target(ra_deg=position.ra_deg, dec_deg=position.dec_deg, magnitude=TARGET_MAG)
    catalog = field.write_catalog(tmp_path / "catalog.csv")
    stack = start_stack({"OPENASTRO_CATALOG_FILES": catalog}, only="web,frames")

    with simulators.indi_simulator(tmp_path, DRIVERS) as address:
        server, _, camera = set_up_indi_mount(address, site, position)
        focuser = IndiLink(server, INDI_FOCUSER)
        spoil(camera, focuser)
        devices = ["--mount", INDI_MOUNT, "--camera", INDI_CAMERA, "--focuser", INDI_FOCUSER]
        optics = ["--focal-length-mm=900", "--pixel-size-um=5.2"]
        config = join(stack, tmp_path, site, "--indi", address, *devices, *optics)
        settings = read_settings(config)
        settings["equipment"] |= {"max_exposure_sec": 1, "focus_exposure_sec": 0.5, "gain": 51}
        config.write_text(tomli_w.dumps(settings))
        with running_client(config, "run") as client:
            measured = Frame.objects.filter(state="measured").order_by("uploaded_at")
            frame = client.wait_for(measured.first, "a measured frame", timeout=400)
            client.process.send_signal(signal.SIGINT)
            assert client.process.wait(PATIENCE_SEC) == 0
        server.close()

    first = Frame.objects.earliest("uploaded_at")
    off_arcmin = [
        60 * sky.separation_deg(position, sky.Position(f.center_ra_deg, f.center_dec_deg))
        for f in (first, frame)
    ]
    point = stack.get(f"/api/v1/lightcurve/{target.pk}").json()["data"][0]
    assert off_arcmin[0] == pytest.approx(20, abs=2)
    assert off_arcmin[1] < 1
    assert frame.fwhm_arcsec < 1.2 * BEST_FWHM_ARCSEC
    assert point["magnitude"] == pytest.approx(TARGET_MAG, abs=0.1)
    with default_storage.open(frame.fits_path) as file, fits.open(file) as units:
        image = next(unit for unit in units if unit.data is not None)
        assert (image.data.shape, image.header["GAIN"]) == ((640, 800), 51)
    assert "The mount is parked." in client.log
