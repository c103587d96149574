from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from observations_app.models.derived import Master
from observations_app.models.frame import Frame
from tests.factories import NIGHT, make_site, site_client
from tests.support.frame_files import DustyCamera, as_zip
from tests.support.frame_work import measure_queued, send, work_until_done

CAMERA = DustyCamera()
CAMERA.START = NIGHT


def darks_and_flats():
    return [CAMERA.calibration(kind, seed) for kind in ("dark", "flat") for seed in range(2)]


def test_darks_and_flats_that_come_late_mend_the_lights(
    site, target, sky, folder, django_capture_on_commit_callbacks
):
    light = send(site, CAMERA.light(sky, start=NIGHT))
    work_until_done()
    assert target.points.get().magnitude > 12.55
    assert (light.get().applied, "No bias" in light.get().calibration_note) == ([], True)

    kept = send(site, *darks_and_flats())
    work_until_done()

    shown = site_client(site).get(f"/api/v1/files/{light.get().pk}").json()
    assert target.points.get().magnitude == pytest.approx(12.5, abs=0.015)
    assert shown["applied"] == ["bias", "dark", "flat"]
    assert "flat of 2 frames" in shown["calibration_note"]
    assert {frame.state for frame in kept} == {"calibration"}

    send(site, CAMERA.calibration("flat", 2))
    with django_capture_on_commit_callbacks(execute=True):
        work_until_done()
    assert "flat of 3 frames" in light.get().calibration_note
    assert len(list(folder.rglob("*.npy"))) == Master.objects.count() == 2


def test_a_zip_of_a_night_is_calibrated_before_anything_is_published(site, target, sky):
    files = {f"z{n}.fits": content for n, content in enumerate(darks_and_flats())}
    files |= {"a.fits": CAMERA.light(sky, start=NIGHT), "b.fits": b"SIMPLE", "notes.txt": b""}
    night = SimpleUploadedFile("night.zip", as_zip(files))

    reply = site_client(site).post("/api/v1/files", {"file": night}, format="multipart").json()
    measure_queued()

    assert (len(reply["frame_ids"]), [one["name"] for one in reply["refused"]]) == (5, ["b.fits"])
    assert (Frame.objects.get(file_name="a.fits").state, target.points.count()) == ("waiting", 0)
    work_until_done()
    assert target.points.get().magnitude == pytest.approx(12.5, abs=0.015)


def test_masters_of_another_site_or_setup_leave_a_frame_alone(site, target, sky):
    light = send(site, CAMERA.light(sky, start=NIGHT, cards={"XBINNING": 2, "YBINNING": 2}))
    other = send(make_site(name="Other"), CAMERA.light(sky, start=NIGHT + timedelta(minutes=1)))
    work_until_done()
    before = [light.get().processed_at, other.get().processed_at]

    send(site, *darks_and_flats())
    work_until_done()

    assert [light.get().processed_at, other.get().processed_at] == before
