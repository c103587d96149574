"""The database's part of a backup, by PostgreSQL's own tools."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from django.conf import settings
from django.db import connection
from psycopg.conninfo import make_conninfo

from openastro.stack.embedded import postgres
from openastro.stack.processes import Argv, StackError

EMPTY_THE_DATABASE = b"BEGIN; DROP SCHEMA public CASCADE; CREATE SCHEMA public;\n"
# Tools from version 17 on send this, and older servers refuse it.
NEWER_SERVERS_ONLY = b"SET transaction_timeout = 0;\n"


def dump(into: IO[bytes]) -> int:
    """Write one consistent snapshot. Returns the major version of the tool that wrote it."""
    tools, version = _tools(0)
    # Without a name it would append to its output, and so fail to mend its table of contents.
    argv: Argv = [tools / "pg_dump", "-Fc", "--file=/dev/stdout", "--dbname", _connection_text()]
    done = subprocess.run(
        argv, env=_environment(), stdout=into, stderr=subprocess.PIPE, text=True, check=False
    )
    if done.returncode:
        raise StackError(f"The database could not be saved: {done.stderr.strip()}")
    return version


def load(saved: IO[bytes], dump_version: int) -> None:
    """Replace the whole database. One transaction does it, so a failure changes nothing."""
    tools, _ = _tools(dump_version)
    unpack: Argv = [tools / "pg_restore", "--no-owner", "--no-acl", "--no-comments", "--file=-"]
    run: Argv = [tools / "psql", "-Xq", "--set=ON_ERROR_STOP=1", "--dbname", _connection_text()]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(unpack, stdin=saved, stdout=subprocess.PIPE, stderr=errors) as script,
    ):
        psql = subprocess.Popen(
            run, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=_environment()
        )
        assert psql.stdin and script.stdout
        with suppress(BrokenPipeError), psql.stdin, script.stdout:  # psql then says why it left
            psql.stdin.write(EMPTY_THE_DATABASE)
            psql.stdin.writelines(line for line in script.stdout if line != NEWER_SERVERS_ONLY)
            if script.wait() == 0:
                psql.stdin.write(b"COMMIT; ANALYZE;\n")
        if psql.wait() or script.wait():
            raise StackError(f"The database was left as it was: {_complaint(errors)}")


def _complaint(errors: IO[bytes]) -> str:
    errors.seek(0)
    lines = errors.read().decode(errors="replace").splitlines()
    return " ".join(line for line in lines if "error" in line.lower()) or "a tool was killed."


def _tools(at_least: int) -> tuple[Path, int]:
    """The oldest tools that are new enough. The system's come first: ours cannot speak TLS."""
    needed = max(at_least, connection.pg_version // 10_000)  # type: ignore[attr-defined]
    on_path = shutil.which("pg_dump")
    system = [
        *Path("/usr/lib/postgresql").glob("*/bin"),
        *([Path(on_path).parent] if on_path else []),
    ]
    bundled = list(postgres.installation().parent.glob("pginstall*/bin"))
    for folders in (system, bundled):
        versions = {folder: _major_version(folder) for folder in folders}
        if able := [folder for folder in folders if versions[folder] >= needed]:
            oldest = min(able, key=versions.__getitem__)
            return oldest, versions[oldest]
    raise StackError(f"Install the client tools of PostgreSQL {needed} or later (pg_dump, psql).")


def _major_version(folder: Path) -> int:
    with suppress(OSError):
        said = subprocess.run(
            [folder / "pg_dump", "-V"], capture_output=True, text=True, check=False
        )
        if found := re.search(r"\d+", said.stdout):
            return int(found[0])
    return 0


def _connection_text() -> str:
    """Past pgBouncer, whose shared sessions these tools would spoil."""
    database = settings.OPENASTRO_DIRECT_DATABASE
    named = {"dbname": "NAME", "user": "USER", "host": "HOST", "port": "PORT"}
    given = {key: database[name] for key, name in named.items() if database.get(name)}
    return make_conninfo(**given | database["OPTIONS"])


def _environment() -> dict[str, str]:
    """The password goes here, as a command line is there for every user to read."""
    password = settings.OPENASTRO_DIRECT_DATABASE.get("PASSWORD")
    return {**os.environ, **({"PGPASSWORD": password} if password else {})}
