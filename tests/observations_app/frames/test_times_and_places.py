from datetime import timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from observations_app import tasks
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from tests.factories import NIGHT, make_site, make_target, site_client
from tests.support.frame_files import as_dng, as_fits, as_tiff, as_xisf
from tests.support.frame_work import send, work_until_done
from tests.support.synthetic_sky import make_frame

MID = NIGHT + timedelta(seconds=15)


def raw_file(sky, minutes=0):
    local = NIGHT + timedelta(hours=1, minutes=minutes)
    pixels = make_frame(sky, colour="RGGB", fwhm_px=4, seed=minutes).data
    return as_dng(pixels, f"{local:%Y:%m:%d %H:%M:%S}")


@pytest.mark.parametrize("save", [as_xisf, as_tiff])
def test_another_format_gives_the_point_of_its_fits_twin_once(site, target, sky, save):
    hdu = make_frame(sky, start=NIGHT)

    frames = send(site, save(hdu.data, dict(hdu.header)), as_fits(hdu.data, hdu.header))
    work_until_done()

    assert frames[0].magnitude == frames[1].magnitude == pytest.approx(12.5, abs=0.02)
    assert target.points.get().obs_mid == MID


def test_a_raw_file_asks_for_its_time_zone_and_is_then_measured(site, target, sky):
    api, frame = site_client(site), send(site, raw_file(sky), name="IMG_1.dng", target=target)
    work_until_done()
    assert (frame.get().quality_flags[0], frame.get().quality_score) == ("NEEDS_TIME", 1)
    assert "time zone" in frame.get().reason
    address = f"/api/v1/files/{frame.get().pk}"

    for hours in (2, 1):
        assert api.patch(address, {"utc_offset_hours": hours}).json()["state"] == "queued"
        work_until_done()

    point = target.points.get()
    assert (point.obs_mid, point.filter_used, point.quality_flags) == (MID, "TG", [])
    assert point.magnitude == pytest.approx(12.5, abs=0.03)
    assert api.patch(address, {"utc_offset_hours": 99}).status_code == 400
    assert site_client(make_site()).patch(address, {"utc_offset_hours": 1}).status_code == 404


def test_sending_a_timeless_file_again_with_its_time_is_enough(site, target, shoot):
    def post(**stated):
        form = {"file": shoot(cards={"DATE-OBS": None, "EXPTIME": None}), **stated}
        site_client(site).post("/api/v1/files", form, format="multipart")
        work_until_done()

    post()
    post(obs_start=NIGHT.isoformat(), exposure_sec=30)

    assert (Frame.objects.count(), target.points.get().obs_mid) == (1, MID)


def test_a_raw_dark_is_known_by_its_folder(site, sky):
    form = {"file": SimpleUploadedFile("IMG_1.dng", raw_file(sky)), "folder": "Darks"}

    site_client(site).post("/api/v1/files", form, format="multipart")
    work_until_done()

    assert site.masters.get().setup.kind == "dark"


def test_a_cube_gives_a_point_for_each_plane(site, target, sky):
    hdus = [make_frame(sky, start=NIGHT, seed=n, cards={"KCT": 40}) for n in range(4)]

    send(site, as_fits(np.array([hdu.data for hdu in hdus]), hdus[0].header))
    work_until_done()

    times = target.points.order_by("obs_mid").values_list("obs_mid", flat=True)
    assert [(when - MID).total_seconds() for when in times] == [0, 40, 80, 120]


def test_a_frame_from_a_trip_is_judged_where_it_was_taken(site, target, shoot):
    place = {"SITELAT": site.latitude, "SITELONG": site.longitude + 3}
    away = make_site(latitude=-35.0, longitude=site.longitude + 170)

    send(site, shoot())
    send(away, shoot(cards=place))
    work_until_done()

    at_home, on_trip = (Observation.objects.get(site=one) for one in (site, away))
    assert on_trip.quality_flags == []
    assert on_trip.altitude_deg == pytest.approx(at_home.altitude_deg, abs=3)
    assert type(away).objects.get(pk=away.pk).latitude == -35


@pytest.mark.parametrize("mistake", ["west is positive", "another continent, in daylight"])
def test_a_header_place_that_cannot_be_right_is_passed_over(target, shoot, mistake):
    site = make_site(longitude=10.0)
    longitude = -10 if "west" in mistake else 179

    send(site, shoot(), shoot(seed=1, cards={"SITELAT": site.latitude, "SITELONG": longitude}))
    work_until_done()

    assert len({observation.airmass for observation in Observation.objects.all()}) == 1


def test_every_target_in_a_frame_is_measured_once(site, target, sky, shoot):
    near = (abs(sky.ra - 185) < 0.07) & (abs(sky.dec - 20) < 0.07) & (sky.v_mag < 13.5)
    stars = list(zip(sky.ra[near], sky.dec[near], sky.v_mag[near], strict=True))[:2]
    others = [make_target(name=f"V{ra}", ra_deg=ra, dec_deg=dec) for ra, dec, _ in stars]
    rough = make_target(name="Rough", dec_deg=20.02, position_error_deg=0.05)
    api, frame = site_client(site), send(site, shoot())
    send(site, shoot(packing="gz"))
    work_until_done()
    send(site, shoot(), target=others[0])
    tasks.reprocess(frame)
    work_until_done()

    measured = [other.points.get().magnitude for other in others]
    assert measured == pytest.approx([magnitude for *_, magnitude in stars], abs=0.05)
    assert (target.points.count(), rough.points.count()) == (1, 0)
    assert len(api.get("/api/v1/files").json()["data"]) == 2
    assert len(api.get(f"/api/v1/files/{frame.get().pk}").json()["other_targets"]) == 2
