from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from observations_app.frames import cutouts
from observations_app.models.derived import Reference
from tests.factories import NIGHT, make_site, make_target
from tests.support.frame_files import as_fits
from tests.support.frame_work import send, work_until_done
from tests.support.synthetic_sky import make_frame

MAG = 15.5
ADMIN = "/admin/observations_app"


@pytest.fixture
def supernova(db):
    return make_target(target_type="supernova", magnitude=MAG, trigger_time=NIGHT - timedelta(5))


@pytest.fixture
def galaxy(sky):
    """Makes frames of a galaxy that has a bright knot just where the supernova is."""

    def make(target_mag, days=0, **options):
        options |= {"start": NIGHT + timedelta(days=days), "filter_name": "V", "seed": abs(days)}
        both = -2.5 * np.log10(10 ** (-0.4 * 16) + 10 ** (-0.4 * (target_mag or 99)))
        hdu = make_frame(sky, target_mag=both, **options)
        rows, columns = np.indices(hdu.data.shape)
        disk = 900 * np.exp(-(np.hypot(columns - 246, rows - 181) ** 2) / 120)
        return as_fits(hdu.data + np.random.default_rng(abs(days)).poisson(disk) * 1.0, hdu.header)

    return make


def test_marked_frames_are_subtracted_until_set_aside(site, supernova, galaxy, admin_client):
    bright, gone = send(site, galaxy(MAG)), send(site, galaxy(None, days=-2))
    work_until_done()
    assert bright.get().magnitude < MAG - 0.3
    assert "HOST_LIGHT" in bright.get().quality_flags

    marking = {"action": "use_as_reference", "_selected_action": [gone.get().pk]}
    admin_client.post(f"{ADMIN}/frame/", marking)
    work_until_done()

    point = bright.get().observation.point
    assert (point.magnitude, point.quality_flags) == (pytest.approx(MAG, abs=0.1), [])
    assert (bright.get().method, gone.get().reference) == ("difference", None)

    setting_aside = {"action": "set_aside", "_selected_action": [bright.get().reference_id]}
    admin_client.post(f"{ADMIN}/reference/", setting_aside)
    work_until_done()
    assert bright.get().magnitude < MAG - 0.3


@pytest.mark.parametrize(("days", "serves"), [(-365, True), (-20, False)])
def test_the_networks_frames_serve_if_they_are_old_enough(site, galaxy, days, serves):
    old = send(make_site(), galaxy(None, days=days, fwhm_px=2.5))
    work_until_done()
    assert old.get().quality_flags == ["NO_TARGET"]
    make_target(target_type="supernova", magnitude=MAG, trigger_time=NIGHT - timedelta(5))

    frame = send(site, galaxy(MAG))
    work_until_done()

    assert (frame.get().magnitude == pytest.approx(MAG, abs=0.1)) == serves


def test_a_survey_cut_out_is_fetched_in_the_background(
    site, supernova, galaxy, settings, httpserver
):
    settings.OPENASTRO_CUTOUT_URL = httpserver.url_for("/hips2fits")
    httpserver.expect_oneshot_request("/hips2fits").respond_with_data("Not an image")
    cut_out = galaxy(None, days=-9, fwhm_px=2.2, with_wcs=True, cards={"DATE-OBS": None})
    httpserver.expect_request("/hips2fits").respond_with_data(cut_out)
    frame = send(site, galaxy(MAG))
    work_until_done()

    cutouts.fetch_next(timezone.now())
    assert "not a FITS" in Reference.objects.get(source="survey").reason
    cutouts.fetch_next(timezone.now() + cutouts.RETRY_AFTER)
    work_until_done()

    assert httpserver.log[-1][0].args["hips"] == "CDS/P/PanSTARRS/DR1/g"
    assert frame.get().magnitude == pytest.approx(MAG, abs=0.1)
    assert "another band" in frame.get().reason
