"""Real services on loopback ports, as a production server has them: Debian's programs, and S3."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import boto3
import psutil
import psycopg
import pytest

from openastro.stack.embedded import postgres, redis
from openastro.stack.processes import spawn
from tests.support.stack import PATIENCE_SEC, eventually, free_port, still_running

PASSWORD = "0123456789abcdef"
NOBODY = 65534
# PostgreSQL and pgBouncer refuse to run as root.
UNPRIVILEGED = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


def postgres_programs():
    folders = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
    if not folders and UNPRIVILEGED:
        pytest.skip("the system's PostgreSQL is not installed")
    return folders[-1].parent if folders else postgres.installation() / "bin"


class Service:
    """A context manager. In between it can be stopped, killed and started again on its port."""

    stop_signal = signal.SIGTERM
    identity = {}

    def __init__(self):
        self.port = free_port()

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="openastro-service-", dir="/tmp"))
        if self.identity:
            os.chown(self.folder, NOBODY, NOBODY)
        self.prepare()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def prepare(self):
        """Write what the program needs before its first start."""

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = spawn(
                self.command(),
                orphan_signal=self.stop_signal,
                cwd=self.folder,
                env=os.environ | dict.fromkeys(("XDG_DATA_HOME", "XDG_CONFIG_HOME"), self.folder),
                stdout=log,
                stderr=log,
                **self.identity,
            )
        eventually(lambda: self.process.poll() is not None or self.answers(), PATIENCE_SEC)
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def stop(self, how=None):
        self.process.send_signal(how or self.stop_signal)
        self.process.wait(PATIENCE_SEC)

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class RedisServer(Service):
    def __init__(self, options=("--save", "")):
        super().__init__()
        self.options = options
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        address = ["--bind", "127.0.0.1", "--port", str(self.port)]
        return [redis.server_program(), *address, *self.options]


class PostgresServer(Service):
    stop_signal = signal.SIGINT
    identity = UNPRIVILEGED

    def __init__(self, options=()):
        super().__init__()
        self.options = options
        self.url = f"postgres://openastro:{PASSWORD}@127.0.0.1:{self.port}/openastro"

    def prepare(self):
        (self.folder / "password").write_text(PASSWORD)
        login = ["-U", "openastro", "-A", "scram-sha-256", "--pwfile=password"]
        self.run("initdb", "-D", "cluster", "-N", "-E", "UTF8", "--locale=C", *login)
        create = b"CREATE DATABASE openastro"
        self.run("postgres", "--single", "-F", "-D", "cluster", "postgres", input=create)

    def run(self, name, *arguments, **options):
        argv = [postgres_programs() / name, *arguments]
        subprocess.run(argv, cwd=self.folder, check=True, **self.identity, **options)

    def command(self):
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [postgres_programs() / "postgres", "-F", "-D", "cluster", *address, *self.options]

    def answers(self):
        try:
            return self.sql("SELECT 1")
        except psycopg.OperationalError:
            return False

    def kill(self):
        """`kill -9` the server and all its processes."""
        children = psutil.Process(self.process.pid).children()
        self.stop(signal.SIGKILL)
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        eventually(lambda: not still_running(children))

    def sql(self, query):
        with psycopg.connect(self.url, autocommit=True) as connection:
            return connection.execute(query).fetchall()


class Replica(PostgresServer):
    """A streaming standby."""

    def __init__(self, primary):
        super().__init__()
        self.primary = primary

    def prepare(self):
        self.run("pg_basebackup", "-d", self.primary.url, "-D", "cluster", "-RN", "-c", "fast")


class PgBouncer(Service):
    """In transaction mode, with fewer server connections than the server has threads."""

    identity = UNPRIVILEGED

    def __init__(self, server):
        super().__init__()
        self.server = server
        self.url = server.url.replace(f":{server.port}/", f":{self.port}/")

    def prepare(self):
        (self.folder / "users").write_text(f'"openastro" "{PASSWORD}"\n')
        (self.folder / "ini").write_text(
            f"[databases]\nopenastro = host=127.0.0.1 port={self.server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 5\n"
        )

    def command(self):
        return [program("pgbouncer"), "ini"]


class Caddy(Service):
    """Serves a Caddyfile on loopback alone, with a certificate from its own authority."""

    caddyfile = ""

    def prepare(self):
        (self.folder / "Caddyfile").write_text(
            "{\nadmin off\nlocal_certs\nskip_install_trust\nocsp_stapling off\n"
            f"default_bind 127.0.0.1\nauto_https disable_redirects\n}}\n{self.caddyfile}"
        )
        self.authority = self.folder / "caddy/pki/authorities/local/root.crt"

    def command(self):
        return [program("caddy"), "run", "--config", "Caddyfile"]

    def answers(self):
        return super().answers() and b"certificate obtained" in (self.folder / "log").read_bytes()


class S3Server:
    """It runs in this process, and keeps its files while it is stopped."""

    def __init__(self):
        self.port = free_port()
        self.bucket = f"openastro-{self.port}"
        url = f"http://127.0.0.1:{self.port}"
        self.env = {
            "OPENASTRO_S3_BUCKET": self.bucket,
            "OPENASTRO_S3_ENDPOINT_URL": url,
            "OPENASTRO_S3_REGION": "us-east-1",
            "OPENASTRO_S3_ACCESS_KEY": "test",
            "OPENASTRO_S3_SECRET_KEY": "test",
        }
        self.client = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=url,
            aws_access_key_id="test",
            aws_secret_access_key="test",
        )

    def __enter__(self):
        self.start()
        self.client.create_bucket(Bucket=self.bucket)
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        from moto.server import ThreadedMotoServer  # slow to import

        self._server = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self._server.start()

    def stop(self):
        self._server.stop()
        self._server._server.server_close()

    def names(self):
        listed = self.client.list_objects_v2(Bucket=self.bucket)
        return {entry["Key"] for entry in listed.get("Contents", [])}
