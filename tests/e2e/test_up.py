"""`openastro up` as an operator meets it, with the embedded services."""

import os
import re
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import requests

from openastro import datadir
from tests.support.services import NOBODY
from tests.support.stack import OPENASTRO, REPOSITORY, Stack, eventually, still_running

PACKAGES = sysconfig.get_path("purelib")
NO_SECRETS = {"OPENASTRO_ADMIN_PASSWORD": None, "OPENASTRO_INGEST_SECRET": None}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Its folder is closed to other users, too long for a socket, and awkward in a URL."""
    home = tmp_path_factory.mktemp("home")
    home.chmod(0o700)
    stack = Stack(home / "My data, année #1" / ("x" * 90), NO_SECRETS).start()
    yield stack, stack.log
    stack.stop()
    datadir.socket_root(stack.data_dir).unlink()


@pytest.fixture
def stack(first_run):
    stack, _ = first_run
    return stack if stack.process else stack.start()


def can_log_in(stack, password):
    with requests.Session() as browser:
        login = f"{stack.url}/admin/login/?next=/admin/"
        token = browser.get(login).cookies["csrftoken"]
        form = {"username": "admin", "password": password, "csrfmiddlewaretoken": token}
        return browser.post(login, form).url == f"{stack.url}/admin/"


def test_first_start_prints_the_address_and_a_password_that_works(first_run, stack):
    _, log = first_run

    assert f"running at {stack.url}" in log
    assert can_log_in(stack, re.search(r"Admin password: (\S+)", log)[1])
    assert not can_log_in(stack, "admin")


@pytest.mark.skipif(not Path("/proc/self/autogroup").exists(), reason="This kernel has no groups")
def test_work_that_can_wait_yields_the_processors_to_requests(stack):
    def niceness(title):
        process = next(p for p in stack.processes() if title in " ".join(p.cmdline()))
        return process.nice(), int(Path(f"/proc/{process.pid}/autogroup").read_text().split()[-1])

    stack.wait_until_healthy()

    assert niceness("worker-frames")[1] == niceness("worker-default")[1] == 10
    assert niceness("worker-alerts") == niceness("openastro web") == (os.nice(0), 0)


def test_nothing_is_open_but_the_web_port_on_loopback(stack):
    stack.wait_until_healthy()
    listening = {
        tuple(connection.laddr)
        for process in stack.processes()
        if "[local]" not in " ".join(process.cmdline())
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }

    assert listening == {("127.0.0.1", stack.port)}
    assert stack.data_dir.stat().st_mode & 0o077 == 0
    assert stack.data_dir.parents[1].stat().st_mode & 0o077 == 0
    assert "DEBUG" not in stack.get("/no-such-page").text


def test_a_command_shares_the_services_and_leaves_them_running(stack):
    (started,) = stack.sql("SELECT pg_postmaster_start_time()")

    shown = stack.run("shell", "-v0", "-c", "print(User.objects.get().username)")

    assert shown.stdout == "admin\n"
    assert stack.sql("SELECT pg_postmaster_start_time()") == [started]


@pytest.mark.parametrize(
    "name", ["web-1", "worker-alerts", "openastro beat", "bin/postgres", "redis.sock", "keeper"]
)
def test_a_process_that_dies_is_replaced(stack, name):
    before = eventually(lambda: stack.processes(name))

    stack.kill(name)

    eventually(lambda: len(set(stack.processes(name)) - set(before)) >= len(before), what=name)
    stack.wait_until_healthy()


def test_a_second_server_on_the_folder_shares_the_services_and_leaves_them_running(stack):
    started = stack.sql("SELECT pg_postmaster_start_time()")
    behind_a_balancer = {"OPENASTRO_PUBLIC_URL": "https://astro.example.org"}
    second = Stack(stack.data_dir, behind_a_balancer, only="web")
    second.options += ["--host", "127.0.0.7"]
    second.url = second.url.replace("127.0.0.1", "127.0.0.7")

    with second:
        assert second.get("/healthz").json()["parts"]["beat"] == "ok"

    assert stack.sql("SELECT pg_postmaster_start_time()") == started


def test_ctrl_c_leaves_nothing_behind(stack):
    processes = stack.processes()

    assert stack.stop(signal.SIGINT) == 0
    assert still_running(processes) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux signals orphans")
def test_killing_the_supervisor_takes_the_rest_with_it(stack):
    processes = stack.processes()

    stack.stop(signal.SIGKILL)

    eventually(lambda: not still_running(processes))


def test_after_everything_is_killed_it_starts_again_with_its_data_and_secrets(stack):
    stack.sql("UPDATE auth_user SET first_name = 'Ada'")
    secret = (stack.data_dir / "secrets/ingest_secret").read_text()

    stack.kill()
    stack.start()

    assert stack.sql("SELECT first_name FROM auth_user") == [("Ada",)]
    assert (stack.data_dir / "secrets/ingest_secret").read_text() == secret
    assert "password" not in stack.log


def test_commands_start_the_services_for_themselves_when_the_server_is_down(stack):
    processes = stack.processes()
    assert stack.stop(signal.SIGTERM) == 0
    assert still_running(processes) == []
    count = [*OPENASTRO, "shell", "-v0", "-c", "print(User.objects.count())"]

    both = [
        subprocess.Popen(count, env=stack.env, cwd=REPOSITORY, stdout=subprocess.PIPE)
        for _ in range(2)
    ]

    assert [command.communicate()[0] for command in both] == [b"1\n", b"1\n"]
    assert not (stack.data_dir / "postgres/postmaster.pid").exists()
    assert not (stack.data_dir / "redis/redis.sock").exists()


def test_a_busy_port_is_explained_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        done = Stack(tmp_path / "data").run("up", "--port", port, check=False)

    assert done.returncode == 1
    assert done.stderr.startswith(f"Port {port} is already in use")
    assert not (tmp_path / "data").exists()


def python_and_user():
    """Under root: a Python with our packages that an ordinary user can run, if there is one."""
    for python in (sys.executable, "/usr/bin/python3") if os.geteuid() == 0 else ():
        probe = [python, "-c", "import numpy"]
        with suppress(OSError, subprocess.CalledProcessError):
            subprocess.run(probe, env={"PYTHONPATH": PACKAGES}, cwd="/", user=NOBODY, check=True)
            return python, NOBODY
    return sys.executable, None


def test_an_installed_wheel_serves_pages_outside_the_checkout(tmp_path):
    python, user = python_and_user()
    pip = [sys.executable, "-m", "pip", "--quiet"]
    alone = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *alone, "--wheel-dir", tmp_path, REPOSITORY], check=True)
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        home = Path(name)
        (wheel,) = tmp_path.glob("*.whl")
        subprocess.run([*pip, "install", *alone, "--target", home / "lib", wheel], check=True)
        home.chmod(0o777)
        env = {
            "PYTHONPATH": f"{home}/lib:{PACKAGES}",
            "HOME": home,
            "XDG_DATA_HOME": "",
            "OPENASTRO_DATA_DIR": "",
        }
        command = [python, home / "lib/bin/openastro"]
        with Stack(home, env, command=command, cwd=home, user=user) as stack:
            stack.wait_until_healthy()
            pages = [stack.get(path) for path in ("/", "/map", "/admin/login/", "/api/docs")]
            linked = {url for page in pages for url in re.findall(r'"(/static/[^"]+)"', page.text)}

            assert [page.status_code for page in pages] == [200] * len(pages)
            assert {stack.get(url).status_code for url in linked} == {200}
            assert f"data in {home}/.local/share/openastro/data" in stack.log
