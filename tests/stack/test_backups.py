import bz2
import gzip
import io
import lzma
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st

from openastro.core.models.messages import OperatorNotice
from openastro.stack import database, presence
from openastro.stack.backup import archive, daily
from openastro.stack.backup.restoring import restore_backup
from openastro.stack.backup.saving import listing
from openastro.stack.processes import StackError

NOON = datetime(2026, 3, 10, 12, 10, tzinfo=UTC)


def archive_of(members, **stated):
    file = io.BytesIO()
    manifest = archive.Manifest(NOON.isoformat(), "0.1.0", 16, [], has_files=True, **stated)
    with archive.writing(file, manifest) as writer:
        for name, content in members.items():
            writer.add(name, io.BytesIO(content))
    return file.getvalue()


def read(data):
    reader = archive.read(io.BytesIO(data))
    return {name: reader.open(name).read() for name in reader.manifest.sha256}


MEMBERS = {archive.DATABASE: b"rows" * 200, "files/frames/é.fits": b"pixels" * 200}
WHOLE = archive_of(MEMBERS)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not an OpenAstro backup"),
        (b"name,ra,dec\n" * 100, "not an OpenAstro backup"),
        (WHOLE[:2100], "cut short"),
        (WHOLE.replace(b"pixels", b"pixelz", 1), "é.fits does not match"),
        (archive_of({"files/a": b""}), "lacks database.dump"),
        (archive_of(MEMBERS | {"files/../../a": b""}), "leads outside"),
        (archive_of(MEMBERS, version=archive.FORMAT_VERSION + 1), "newer OpenAstro"),
    ],
    ids=range(7),
)
def test_a_bad_backup_is_refused_with_its_cause(data, cause):
    with pytest.raises(StackError, match=cause):
        read(data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@given(share=st.floats(0, 1), byte=st.integers(0, 255), is_cut=st.booleans())
def test_a_damaged_backup_is_refused_or_gives_the_right_content(pack, share, byte, is_cut):
    whole = pack(WHOLE)
    at = int(share * len(whole))
    damaged = whole[:at] if is_cut else whole[:at] + bytes([byte]) + whole[at + 1 :]

    assert read(whole) == MEMBERS
    with suppress(StackError):
        assert read(damaged) == MEMBERS


def test_a_compressed_backup_is_checked_without_unpacking_it_again_for_each_file():
    class Counting(io.BytesIO):
        rewinds = 0

        def seek(self, *place):
            self.rewinds += place == (0,)
            return super().seek(*place)

    frames = {f"files/{number}": bytes(20_000) for number in range(50)}
    file = Counting(gzip.compress(archive_of(MEMBERS | frames)))

    assert len(archive.read(file).manifest.names_under(archive.FILES)) == 51
    assert file.rewinds < 10


@pytest.mark.django_db
def test_a_backup_with_a_migration_that_we_lack_is_from_newer_code():
    ours = database.applied_migrations()

    assert not database.comes_from_newer_code(ours)
    assert database.comes_from_newer_code([*ours, "sites_app.9999_later"])


def test_retention_keeps_the_latest_days_and_the_end_of_each_latest_month():
    times = [NOON - timedelta(hours=12 * halves) for halves in range(300)]

    kept = daily.worth_keeping(times, days=3, months=3)

    assert [f"{time:%m-%d %H}" for time in sorted(kept)] == [
        *("01-31 12", "02-28 12"),
        *("03-08 12", "03-09 12", "03-10 12"),
    ]


@pytest.fixture
def storage(transactional_db, own_storage, settings):
    settings.OPENASTRO_DIRECT_DATABASE = dict(connection.settings_dict)
    settings.OPENASTRO_BACKUP_DAYS, settings.OPENASTRO_BACKUP_MONTHS = 2, 0
    for name in ("frames/a.fits", "backups/my own.tar"):
        default_storage.save(name, ContentFile(b"x"))
    for days in (1, 2):
        default_storage.save(daily.stored_path(NOON - timedelta(days)), ContentFile(b"x"))


def test_the_daily_job_stores_the_database_and_drops_only_its_own_old_backups(storage):
    daily.back_up(NOON)

    assert daily.stored_times() == [NOON - timedelta(1), NOON]
    assert "my own.tar" in listing("backups")[1]
    with default_storage.open(daily.stored_path(NOON)) as file:
        members = read(file.read())
    assert members[archive.DATABASE].startswith(b"PGDMP")
    assert not any(name.startswith(archive.FILES) for name in members)


def test_a_failed_daily_job_tells_the_operators_and_drops_nothing(storage, settings):
    settings.OPENASTRO_DIRECT_DATABASE["NAME"] = "absent"

    daily.back_up(NOON)

    assert '"absent" does not exist' in OperatorNotice.objects.get().body
    assert len(daily.stored_times()) == 2


def test_a_path_that_ends_in_a_slash_is_a_folder_even_if_it_is_new(storage, tmp_path):
    saved = Path(call_command("backup", f"{tmp_path}/new/"))

    assert saved.parent == tmp_path / "new"
    assert read(saved.read_bytes())["files/frames/a.fits"] == b"x"


def test_behind_pgbouncer_restore_knows_a_running_server_by_its_workers(settings, monkeypatch):
    settings.OPENASTRO_POOLED_DATABASE_URL = settings.DATABASE_URL
    presence.announce("beat")
    monkeypatch.setattr(presence, "PRESENT_FOR_SEC", 0)

    with pytest.raises(StackError, match="Stop the server"):
        restore_backup(io.BytesIO(WHOLE), replace=True)
