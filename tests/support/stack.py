"""A real `openastro up` on a free loopback port, for end-to-end tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import django
import psutil
import psycopg
import requests

from openastro import datadir

REPOSITORY = Path(__file__).resolve().parents[2]
OPENASTRO = (sys.executable, "-m", "openastro")
ADMIN_PASSWORD = "a password for tests"
INGEST_SECRET = "an-ingest-secret-for-tests"
PATIENCE_SEC = 180


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, timeout=60, what=None):
    """Wait for `condition()` to be true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or condition}"
        time.sleep(0.05)
    return value


def still_running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def clean_environment():
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("OPENASTRO_", "DJANGO_"))
        and name not in ("DATABASE_URL", "REDIS_URL", "PYTHONDONTWRITEBYTECODE")
    }


class Stack:
    """Use it as a context manager, or call `start` and `stop`. It can be started again.

    `env` adds to the environment (None removes a name); `only` is the value of `up --only`.
    """

    def __init__(
        self, data_dir, env=None, *, only=None, command=OPENASTRO, cwd=REPOSITORY, user=None
    ):
        self.data_dir = Path(data_dir).resolve()
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        self.command, self.cwd, self.user = list(command), cwd, user
        self.options = ["--port", str(self.port), *(["--only", only] if only else [])]
        self.http = requests
        wanted = {
            "OPENASTRO_DATA_DIR": self.data_dir,
            "OPENASTRO_OFFLINE": 1,
            "OPENASTRO_ADMIN_PASSWORD": ADMIN_PASSWORD,
            "OPENASTRO_INGEST_SECRET": INGEST_SECRET,
            "OPENASTRO_WEB_PROCESSES": 1,
            **(env or {}),
        }
        self.settings = {name: str(value) for name, value in wanted.items() if value is not None}
        self.env = clean_environment() | self.settings
        self.ingest_secret = self.env.get("OPENASTRO_INGEST_SECRET")
        self.admin_password = self.env.get("OPENASTRO_ADMIN_PASSWORD")
        self.process = None
        self._output = b""

    def __enter__(self):
        return self.start()

    def __exit__(self, kind, *_):
        self.stop()
        if kind:
            sys.stderr.write(self.log)

    def start(self):
        handle, name = tempfile.mkstemp(prefix="openastro-up-", suffix=".log")
        self._log_path = Path(name)
        self.process = subprocess.Popen(
            [*self.command, "up", *self.options],
            env=self.env,
            cwd=self.cwd,
            user=self.user,
            stdout=handle,
            stderr=handle,
        )
        os.close(handle)
        try:
            eventually(self._has_started, PATIENCE_SEC, "openastro up")
        except BaseException:
            self.stop()
            raise
        return self

    def _has_started(self):
        assert self.process.poll() is None, self.log
        return "OpenAstro is running" in self.log

    def stop(self, how=signal.SIGTERM):
        """Stop it as an operator would, and return its exit status."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE_SEC)
        finally:
            self.process.kill()
            self._output = self._log_path.read_bytes()
            self._log_path.unlink()
            self.process = None

    @property
    def log(self):
        """All that the last run has printed."""
        return (self._log_path.read_bytes() if self.process else self._output).decode()

    def request(self, method, path, *, key=None, **options):
        """`key` is any bearer token: a site's key or the ingest secret."""
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        headers |= options.pop("headers", {})
        return self.http.request(method, self.url + path, headers=headers, timeout=120, **options)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **options):
        return self.request("POST", path, **options)

    def put(self, path, **options):
        return self.request("PUT", path, **options)

    def wait_until_healthy(self):
        """Wait for every worker, beat and configured consumer."""
        eventually(lambda: self.get("/healthz?strict").ok, PATIENCE_SEC, "every part")

    def run(self, *arguments, check=True, **options):
        """Run `openastro ARGUMENTS` with the same settings."""
        done = subprocess.run(
            [*self.command, *map(str, arguments)],
            env=self.env,
            cwd=self.cwd,
            text=True,
            capture_output=True,
            timeout=PATIENCE_SEC,
            check=False,
            **options,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def sql(self, query, parameters=None):
        """Run one statement in the stack's database, and return its rows."""
        url = self.env.get("DATABASE_URL") or datadir.database_url(self.data_dir)
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(query, parameters)
            return cursor.fetchall() if cursor.description else []

    def attach_django(self):
        """Outside pytest: make this process's models, cache and tasks use the stack."""
        environment = self.env | {"DJANGO_SETTINGS_MODULE": "openastro.settings"}
        os.environ.clear()
        os.environ.update(environment)
        django.setup()

    def processes(self, name=""):
        """The live processes below the supervisor whose command line holds `name`."""
        found = []
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                line = " ".join(process.cmdline())
                if line and name in line:
                    found.append(process)
        return found

    def kill(self, name=""):
        """`kill -9` the processes of this name; with no name, all, the supervisor too."""
        victims = eventually(lambda: self.processes(name), what=name)
        if not name:
            self.process.kill()
        for process in victims:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        if not name:
            self.stop()
