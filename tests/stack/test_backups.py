import io
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st

from openastro.core.models.messages import OperatorNotice
from openastro.stack import database
from openastro.stack.backup import archive, daily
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
    with archive.reading(io.BytesIO(data)) as reader:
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


@given(st.integers(0, len(WHOLE) - 1), st.integers(0, 255), st.booleans())
def test_a_damaged_backup_is_refused_or_gives_the_right_content(at, byte, is_cut):
    damaged = WHOLE[:at] if is_cut else WHOLE[:at] + bytes([byte]) + WHOLE[at + 1 :]
    with suppress(StackError):
        assert read(damaged) == MEMBERS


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
