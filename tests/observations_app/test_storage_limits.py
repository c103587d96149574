"""Quotas, the floor of free space, and the expiry of old frames."""

import io
import json
import shutil
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from observations_app import tasks
from observations_app.files import audit, space, store
from observations_app.files.expiry import expire_frames
from observations_app.frames import uploads
from observations_app.models.derived import Reference
from observations_app.models.frame import Frame
from observations_app.models.quota import StorageQuota
from openastro.core.models.messages import OperatorNotice
from tests.factories import make_site, make_target, site_client
from tests.observations_app.test_uploading import files_in, send
from tests.support.frame_work import work_until_done
from tests.support.pages import owner_client


def expired_after(days, **options):
    return [one.path for one in expire_frames(timezone.now() + timedelta(days=days), **options)]


@pytest.fixture
def failed(api, shoot, folder):
    """A frame that could not be measured."""
    send(api, shoot())
    Frame.objects.update(state="failed", quality_flags=["UNSOLVED"], quality_score=2)
    return Frame.objects.get()


def test_a_full_quota_refuses_only_that_sites_new_frames(api, site, shoot, folder, settings):
    settings.OPENASTRO_SITE_QUOTA_GB = 1.5 * shoot().size / space.GB
    assert send(api, shoot()).status_code == 202

    refused = send(api, shoot(seed=1))

    assert (refused.status_code, refused.json()["error"]["code"]) == (507, "quota_exceeded")
    assert (refused["Retry-After"], len(files_in(folder))) == ("1800", 1)
    assert send(api, shoot()).json()["duplicate"]
    assert send(api, shoot(), target_id=make_target().pk).status_code == 202
    assert space.used_bytes(site) == shoot().size
    assert send(site_client(make_site()), shoot(seed=1)).status_code == 202
    StorageQuota.objects.create(site=site, quota_gb=0)
    assert send(api, shoot(seed=1)).status_code == 202


def test_below_the_floor_frames_wait_and_all_else_goes_on(
    api, site, target, shoot, folder, settings, tmp_path
):
    settings.OPENASTRO_MIN_FREE_GB = 1 + shutil.disk_usage(tmp_path).total / space.GB
    observation = {"target_id": target.pk, "obs_start": timezone.now(), "exposure_sec": 1}

    refused, on_page = (
        send(api, shoot()),
        owner_client(site).post("/observatory/upload", {"file": shoot()}),
    )

    assert (refused.status_code, refused.json()["error"]["code"]) == (503, "storage_full")
    assert (on_page.status_code, on_page["Retry-After"]) == (503, refused["Retry-After"])
    assert not files_in(folder) and not Frame.objects.exists()
    assert api.post("/api/v1/observations", observation, format="json").status_code == 201
    tasks.expire_frames()
    notice = OperatorNotice.objects.get(key=space.DISK_NOTICE, resolved_at=None)

    settings.OPENASTRO_MIN_FREE_GB = 0
    tasks.expire_frames()

    assert send(api, shoot()).status_code == 202
    assert OperatorNotice.objects.get(pk=notice.pk).resolved_at


def test_a_failed_frame_expires_frees_its_quota_and_can_be_sent_again(api, failed, shoot, folder):
    assert expired_after(13) == []
    assert expired_after(15, dry_run=True) == [failed.fits_path] and files_in(folder)

    assert expired_after(15) == [failed.fits_path]

    assert (files_in(folder), space.used_bytes(failed.site), expired_after(15)) == ([], 0, [])
    assert not list(audit.audit_frames())
    assert "age limit" in api.get(f"/api/v1/files/{failed.pk}/fits").json()["error"]["message"]
    send(api, shoot())
    assert api.get(f"/api/v1/files/{failed.pk}/fits").getvalue() == shoot().read()
    assert space.used_bytes(failed.site) == failed.size_bytes


def test_what_was_stored_before_the_upgrade_stays_until_the_operator_asks(failed, clock):
    Frame.objects.update(may_expire=False)
    clock.shift(timedelta(days=400))
    out = io.StringIO()

    tasks.expire_frames()
    assert store.exists(failed.fits_path)
    call_command("expire_frames", "--from-before-upgrade", stdout=out, stderr=io.StringIO())

    assert json.loads(out.getvalue())["path"] == failed.fits_path
    assert not store.exists(failed.fits_path)


@pytest.mark.parametrize("need", ["our fault", "another target", "reference", "unfinished"])
def test_a_file_that_is_still_needed_stays(api, failed, target, shoot, settings, need):
    settings.OPENASTRO_MEASURED_FRAME_DAYS = 30
    if need == "our fault":
        Frame.objects.update(quality_flags=["FRAME_FAILED"], quality_score=1)
    elif need == "another target":
        send(api, shoot(), target_id=target.pk)
    elif need == "reference":
        Reference.objects.create(target=target, source="marked").frames.add(failed)
    else:
        Frame.objects.update(state="waiting")

    assert expired_after(100) == []


def test_a_file_that_expires_during_its_second_upload_is_stored_again(
    api, failed, target, shoot, monkeypatch
):
    def expire_first(*arguments):
        assert expired_after(15) == [failed.fits_path]
        return with_stated(*arguments)

    with_stated = uploads.with_stated  # Called between storing the file and adding its row.
    monkeypatch.setattr(uploads, "with_stated", expire_first)

    assert send(api, shoot(), target_id=target.pk).status_code == 202
    assert store.exists(failed.fits_path) and Frame.objects.with_file().count() == 2


def test_an_age_limit_takes_a_measured_file_and_keeps_its_result(
    api, target, shoot, folder, settings, catalog_file
):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
    send(api, shoot(), target_id=target.pk)
    work_until_done()
    magnitude = target.points.get().magnitude
    assert expired_after(9999) == []

    settings.OPENASTRO_MEASURED_FRAME_DAYS = 30
    assert (expired_after(29), len(expired_after(31))) == ([], 1)

    assert tasks.reprocess(Frame.objects.all()) == 0
    work_until_done()
    assert (files_in(folder), target.points.get().magnitude) == ([], magnitude)
    frame = Frame.objects.get()
    assert api.get(f"/api/v1/files/{frame.pk}").json()["state"] == "measured"
    assert api.get(f"/api/v1/files/{frame.pk}/preview").status_code == 404
    assert owner_client(frame.site).get(f"/observatory/frames/{frame.pk}").status_code == 200
