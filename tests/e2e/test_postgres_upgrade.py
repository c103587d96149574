"""The manual's way from one major version of PostgreSQL to the next."""

from pathlib import Path

from tests.support.stack import Stack
from tests.support.traffic import RemoteSite


def version_of(stack):
    return (stack.data_dir / "postgres/PG_VERSION").read_text().strip()


def test_a_folder_of_one_version_is_backed_up_and_restored_under_the_next(tmp_path):
    with Stack(tmp_path / "old", only="web") as old:
        site = RemoteSite(old, name="Été")
    newer = {"OPENASTRO_POSTGRES_VERSION": 18}
    # The setting is for new folders: the old one still opens, as it is.
    backup = Path(Stack(old.data_dir, newer).run("backup", tmp_path).stdout.strip())

    new = Stack(tmp_path / "new", newer, only="web")
    new.run("restore", backup)
    with Stack(new.data_dir, only="web") as new:
        assert new.get(site.path, key=site.key).json()["name"] == "Été"
        new.run("backup", tmp_path)
    assert (version_of(old), version_of(new)) == ("16", "18")


def test_a_version_that_is_not_installed_is_named(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres/PG_VERSION").write_text("9\n")
    done = Stack(tmp_path).run("backup", tmp_path, check=False)
    assert done.returncode and "needs PostgreSQL 9" in done.stderr
