import gzip
import hashlib
import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from rest_framework.test import APIClient

from observations_app.files import audit, store
from observations_app.models.frame import Frame
from openastro.settings.storage import s3_storage
from tests.factories import admin_api_client, make_site, site_client
from tests.support.observations import make_observation
from tests.support.services import S3Server

URL = "/api/v1/files"


def send(client, file, url=URL, **form):
    if isinstance(file, bytes):
        file = SimpleUploadedFile("frame.fits", file)
    return client.post(url, {"file": file, **form}, format="multipart")


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("packing", ["", "gz", "fz"])
def test_a_frame_is_stored_once_by_its_content_and_comes_back(api, shoot, folder, packing):
    content = shoot(packing=packing).read()

    first = send(api, SimpleUploadedFile("../../evil name.php", content))
    again = send(api, content)

    assert (first.status_code, first.json()["state"]) == (202, "queued")
    assert (again.json()["frame_id"], again.json()["duplicate"]) == (first.json()["frame_id"], True)
    [stored] = files_in(folder)
    assert stored.name == f"{hashlib.sha256(content).hexdigest()}.fits.{packing}".rstrip(".")
    assert api.get(first["Location"]).json()["fits_header"]["FILTER"] == "V"
    assert api.get(f"{first['Location']}/fits").getvalue() == content


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        pytest.param(lambda content: content[:-5000], 400, id="truncated"),
        pytest.param(lambda content: gzip.compress(content, 1)[:-5000], 400, id="truncated gzip"),
        pytest.param(lambda content: b"\xff\xd8\xff" + content, 400, id="not FITS"),
        pytest.param(lambda content: b"", 400, id="empty"),
        pytest.param(lambda content: content * 4, 413, id="oversized"),
        pytest.param(lambda content: gzip.compress(content + bytes(2**21)), 413, id="bomb"),
    ],
)
def test_what_is_no_frame_is_refused_and_not_stored(api, shoot, folder, settings, spoil, status):
    settings.OPENASTRO_MAX_UPLOAD_MB = 1

    reply = send(api, spoil(shoot().read()))

    assert reply.status_code == status
    assert "file" in reply.json()["error"]["message"]
    assert not files_in(folder)
    assert not Frame.objects.exists()


def test_an_observation_has_one_frame_from_its_own_site(api, site, target, shoot, folder):
    url = f"/api/v1/observations/{make_observation(site, target).pk}/fits"

    assert api.get(url).status_code == 404
    assert send(site_client(make_site()), shoot(), url).status_code == 403
    assert send(admin_api_client(), shoot(), url).status_code == 403
    assert [send(api, shoot(), url).status_code for _ in range(2)] == [202, 202]
    assert send(api, shoot(seed=1), url).status_code == 409
    assert len(files_in(folder)) == Frame.objects.count() == 1
    assert api.get(url).getvalue() == shoot().read()


def test_a_frame_is_for_its_owner_and_admins(api, shoot):
    url = send(api, shoot())["Location"]
    stranger = site_client(make_site())

    for path in (url, f"{url}/fits"):
        assert admin_api_client().get(path).getvalue()
        assert stranger.get(path).status_code == 404
        assert APIClient().get(path).status_code == 401
    assert [len(client.get(URL).json()["data"]) for client in (api, stranger)] == [1, 0]


def test_an_upload_is_refused_while_the_folder_cannot_be_written(api, shoot, folder):
    folder.write_text("a file where the folder should be")

    reply = send(api, shoot())

    assert (reply.status_code, reply["Retry-After"]) == (503, "10")
    assert not Frame.objects.exists()
    folder.unlink()
    assert send(api, shoot()).status_code == 202


def test_a_write_that_fails_midway_leaves_nothing(folder):
    class Failing(io.BytesIO):
        def read(self, size):
            if self.tell():
                raise OSError("No space left on device")
            return super().read(size)

    with pytest.raises(store.StorageDownError):
        store.put("frames/a.fits", Failing(bytes(2**18)))

    assert not files_in(folder)


def test_s3_holds_frames_and_its_outage_is_a_503(api, shoot, settings, monkeypatch):
    with S3Server() as s3:
        for name, value in s3.env.items():
            monkeypatch.setenv(name, value)
        settings.STORAGES = settings.STORAGES | {"default": s3_storage(s3.bucket)}
        download = send(api, shoot())["Location"] + "/fits"
        path = Frame.objects.get().fits_path

        assert set(s3.names()) == {path}
        assert api.get(download).getvalue() == shoot().read()
        with store.local_copy(path) as copy:
            assert copy.read_bytes() == shoot().read()
        assert not list(audit.audit_frames())
        s3.client.delete_object(Bucket=s3.bucket, Key=path)
        assert list(audit.audit_frames()) == [audit.Finding("missing", path)]
        assert api.get(download).status_code == 404

    assert send(api, shoot(seed=1)).status_code == api.get(download).status_code == 503
    assert Frame.objects.count() == 1


def test_the_audit_finds_what_is_missing_altered_or_orphaned(api, shoot, folder, monkeypatch):
    monkeypatch.setattr(audit, "UPLOAD_GRACE_S", 0)
    for seed in range(3):
        send(api, shoot(seed=seed))
    lost, changed, _ = Frame.objects.order_by("uploaded_at").values_list("fits_path", flat=True)
    (folder / lost).unlink()
    (folder / changed).write_bytes((folder / changed).read_bytes()[::-1])
    (folder / "frames/stray").write_text("x")
    out = io.StringIO()

    with pytest.raises(CommandError, match="Files affected: 3"):
        call_command("audit_storage", stdout=out)

    found = {row["problem"]: row["path"] for row in map(json.loads, out.getvalue().splitlines())}
    assert found == {"missing": lost, "altered": changed, "orphaned": "frames/stray"}
    for seed in range(2):
        send(api, shoot(seed=seed))
    assert [finding.problem for finding in audit.audit_frames()] == ["orphaned"]
