"""What the release stored opens whole in main."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.stack import Stack
from tests.support.traffic import SKY

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
# Each start brings these up to date: the jobs' schedules, and the coordinators' rights.
REWRITTEN_AT_START = ("django_celery_beat_", "auth_group_permissions")


def rows_of(stack):
    return {
        table: [row for (row,) in stack.sql(f"SELECT to_jsonb(t) FROM {table} t")]
        for (table,) in stack.sql(TABLES)
    }


def files_of(folder):
    paths = [*folder.glob("files/**/*"), *folder.glob("secrets/*")]
    return {path.relative_to(folder): path.read_bytes() for path in paths if path.is_file()}


def lost_rows(before, after):
    """The rows that no longer stand with each of their old columns unchanged."""
    lost = []
    for table, rows in before.items():
        if not table.startswith(REWRITTEN_AT_START):
            kept = [{name: row.get(name, ...) for name in rows[0]} for row in after.get(table, ())]
            lost += [(table, row) for row in rows if row not in kept]
    return lost


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    env = {
        "PYTHONPATH": f"{release}:{release / 'client'}",
        "OPENASTRO_CATALOG_FILES": SKY.write_catalog(folder / "stars.csv"),
    }
    fill = f"import runpy; runpy.run_path({str(Path(__file__).with_name('fill.py'))!r})"
    with Stack(folder / "data", env, only="web", cwd=release) as stack:
        made = json.loads(stack.run("shell", "--no-imports", "-c", fill).stdout)
        backup = Path(stack.run("backup", folder).stdout.strip())
        rows = rows_of(stack)
    assert "depth_mag" not in rows["campaigns_app_tileassignment"][0], "this was not the release"
    assert [table for table, held in rows.items() if not held] == []
    data = stack.data_dir
    return SimpleNamespace(data=data, backup=backup, rows=rows, files=files_of(data), **made)


def assert_whole(stack, stored):
    assert lost_rows(stored.rows, rows_of(stack)) == []
    assert stored.files.items() <= files_of(stack.data_dir).items()
    assert stack.sql("SELECT DISTINCT may_expire FROM observations_app_frame") == [(False,)]
    stack.run("audit_storage")
    points = stack.get(f"/api/v1/lightcurve/{stored.target}").json()["data"]
    assert len(points) == 2
    download = stack.get(f"/api/v1/files/{stored.frame}/fits", key=stored.key)
    assert download.content in stored.files.values()
    for path in ("/", "/map", "/targets", "/campaigns", "/alerts", f"/targets/{stored.target}"):
        assert stack.get(path).status_code == 200, path


def test_a_data_folder_opens_whole(stored, tmp_path):
    shutil.copytree(stored.data, tmp_path / "data", symlinks=True)
    with Stack(tmp_path / "data", only="web") as stack:
        assert_whole(stack, stored)


def test_a_backup_restores_whole(stored, tmp_path):
    stack = Stack(tmp_path / "data", only="web")
    stack.run("restore", stored.backup)
    with stack:
        assert_whole(stack, stored)


def test_a_dropped_column_or_a_changed_value_is_noticed():
    before = {"stars": [{"id": 1, "mag": None}]}
    assert not lost_rows(before, {"stars": [{"id": 1, "mag": None, "new": 2}]})
    for after in ({"stars": [{"id": 1}]}, {"stars": [{"id": 1, "mag": 3}]}, {}):
        assert lost_rows(before, after)
