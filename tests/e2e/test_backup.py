import gzip
import hashlib
import io
import json
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from openastro.stack.services import embedded_services
from tests.support.stack import Stack, eventually
from tests.support.traffic import SKY, RemoteSite, add_star, new_frame, observation_of

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"


def contents(stack):
    """Every row, stored file and secret."""
    rows = {
        table: stack.sql(f"SELECT t::text FROM {table} t ORDER BY 1")
        for (table,) in stack.sql(TABLES)
    }
    paths = [*stack.data_dir.glob("files/**/*"), *stack.data_dir.glob("secrets/*")]
    files = {
        path.relative_to(stack.data_dir): path.read_bytes() for path in paths if path.is_file()
    }
    return rows, files


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A running server with a measured frame, and a backup that was made while it ran."""
    folder = tmp_path_factory.mktemp("original")
    SKY.write_catalog(folder / "stars.csv")
    env = {"OPENASTRO_CATALOG_FILES": folder / "stars.csv", "OPENASTRO_INGEST_SECRET": None}
    with Stack(folder / "data", env, only="web,frames") as stack:
        stack.ingest_secret = (stack.data_dir / "secrets/ingest_secret").read_text().strip()
        site, target_id = RemoteSite(stack, name="Observatoire d'Été\t🔭"), add_star(stack)
        assert site.submit(observation_of(target_id)).ok
        assert site.upload(new_frame(), target_id).ok
        eventually(
            lambda: stack.sql("SELECT 1 FROM observations_app_frame WHERE state = 'measured'")
        )
        backup = Path(stack.run("backup", folder).stdout.strip())
        yield SimpleNamespace(stack=stack, backup=backup, contents=contents(stack), site=site)


@pytest.fixture(scope="module")
def restored(original, tmp_path_factory):
    stack = Stack(
        tmp_path_factory.mktemp("restored") / "data", {"OPENASTRO_INGEST_SECRET": None}, only="web"
    )
    stack.run("restore", original.backup)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENASTRO_DATA_DIR", str(stack.data_dir))
        with embedded_services() as services:
            patch.undo()
            for service in services:
                service.wait_ready()
            yield stack


def with_member(backup, name, change):
    """A copy of the backup with one member changed, and a manifest that vouches for it."""
    with tarfile.open(backup) as tar:
        members = {member.name: tar.extractfile(member).read() for member in tar}
    members[name] = change(members[name])
    manifest = json.loads(members["manifest.json"])
    manifest["sha256"]["database.dump"] = hashlib.sha256(members["database.dump"]).hexdigest()
    members["manifest.json"] = json.dumps(manifest).encode()
    copy = io.BytesIO()
    with tarfile.open(fileobj=copy, mode="w") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return copy.getvalue()


def test_restoring_into_an_empty_folder_gives_the_same_rows_files_and_secrets(original, restored):
    rows, files = contents(restored)

    assert (rows, files) == original.contents
    assert len(rows["observations_app_lightcurvepoint"]) == 2
    assert {path.parts[0] for path in files} == {"files", "secrets"}
    assert original.backup.stat().st_mode & 0o077 == 0


def test_restore_keeps_off_a_running_server_and_existing_data(original, restored):
    running = original.stack.run("restore", "--replace", original.backup, check=False)
    filled = restored.run("restore", original.backup, check=False)

    assert (running.returncode, filled.returncode) == (1, 1)
    assert "Stop the server" in running.stderr
    assert "--replace" in filled.stderr


def test_a_dump_that_fails_half_way_leaves_the_database_as_it_was(original, restored, tmp_path):
    cut = with_member(original.backup, "database.dump", lambda dump: dump[:-500])
    (tmp_path / "cut.tar").write_bytes(cut)

    done = restored.run("restore", "--replace", tmp_path / "cut.tar", check=False)

    assert done.stderr.startswith("The database was left as it was")
    assert contents(restored) == original.contents


def test_the_latest_stored_backup_replaces_later_work_and_the_server_runs_on_it(original, restored):
    stored = restored.data_dir / "files/backups" / original.backup.name
    stored.parent.mkdir()
    stored.write_bytes(gzip.compress(original.backup.read_bytes()))
    restored.sql("CREATE TABLE later (); UPDATE sites_app_site SET name = 'Renamed'")

    restored.run("restore", "--replace", "latest")

    stored.unlink()
    assert contents(restored) == original.contents
    with restored:
        assert original.site.poll(via=restored).ok
        RemoteSite(restored)
