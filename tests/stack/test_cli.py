import subprocess
import sys

import pytest

from openastro import __version__
from tests.support.stack import REPOSITORY, Stack, free_port


def test_help_and_version_touch_nothing(tmp_path):
    stack = Stack(tmp_path / "data")

    assert "restore" in stack.run("--help").stdout
    assert "--offline" in stack.run("up", "--help").stdout
    assert stack.run("--version").stdout == f"{__version__}\n"
    assert not stack.data_dir.exists()


def test_a_command_that_needs_no_database_runs_without_a_data_folder(tmp_path):
    (tmp_path / "file").touch()
    stack = Stack(tmp_path / "file" / "data")

    assert "OPENASTRO_OFFLINE = True" in stack.run("diffsettings").stdout
    assert stack.run("backup", check=False).stderr.startswith("Cannot write to the data folder")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OPENASTRO_OFFLINE", "maybe"),
        ("OPENASTRO_WEB_THREADS", "many"),
        ("OPENASTRO_WEB_THREADS", "0"),
        ("OPENASTRO_MAX_UPLOAD_MB", "1 GB"),
        ("OPENASTRO_PUBLIC_URL", "astro.example.org"),
        ("OPENASTRO_TRUSTED_PROXIES", "*"),
        ("DATABASE_URL", "sqlite:///openastro.db"),
        ("OPENASTRO_EMAIL_URL", "mail.example.org"),
        ("REDIS_URL", "localhost:6379"),
    ],
)
def test_a_bad_setting_is_named_in_one_sentence(tmp_path, name, value):
    done = Stack(tmp_path, {name: value}).run("check", check=False)

    assert done.returncode == 1
    assert done.stderr.startswith(name)
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(("host", "backend"), [("mail.invalid", "console"), ("127.0.0.1", "smtp")])
def test_offline_mail_goes_only_to_this_machine(tmp_path, host, backend):
    env = Stack(tmp_path, {"OPENASTRO_EMAIL_URL": f"smtp://{host}:25"}).env
    show = "from openastro.settings import EMAIL_BACKEND; print(EMAIL_BACKEND)"

    shown = subprocess.check_output(
        [sys.executable, "-c", show], env=env, cwd=REPOSITORY, text=True
    )

    assert f".{backend}." in shown


def test_an_unreachable_database_is_one_sentence(tmp_path):
    outside = {"DATABASE_URL": f"postgres://me:hush@127.0.0.1:{free_port()}/openastro"}

    done = Stack(tmp_path, outside).run("clearsessions", check=False)

    assert done.returncode == 1
    assert done.stderr.startswith("The database failed")
    assert done.stderr.count("\n") == 1
    assert "hush" not in done.stderr


def test_a_service_that_cannot_start_says_why(tmp_path):
    (tmp_path / "postgres").mkdir()

    done = Stack(tmp_path).run("clearsessions", check=False)

    assert done.stderr.startswith("The embedded postgres did not start")
    assert "postgresql.conf" in done.stderr
