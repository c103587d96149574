"""What `openastro up` runs once Django is loaded."""

import gc
import os
import socket
import sys
import warnings
from functools import partial
from pathlib import Path

from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from django.conf import settings
from django.core.management import call_command
from django.db import connection, connections
from django.urls import get_resolver

from openastro.celery import app, find_schedules
from openastro.core.exclusive import exclusive
from openastro.stack import beat, database, presence
from openastro.stack.address import Address
from openastro.stack.embedded.keeper import Use
from openastro.stack.processes import wait_until
from openastro.stack.supervisor import Child, Supervisor, show_title
from openastro.stack.web.server import run_web

DATABASE_WAIT_SEC = 10
# Frames can wait a moment; a poll or an abort cannot.
WORKER_NICENESS = {"frames": 10, "default": 10, "feeds": 5}


def serve(parts: set[str], address: Address, services: list[Use], alive_file: Path | None) -> None:
    _load_everything()
    for service in services:
        service.wait_ready()
    _set_up(creates_admin="web" in parts)
    # Migrating leaves much garbage, which each child would otherwise pause to collect.
    gc.collect()
    gc.freeze()
    children = _background_children(parts)
    if "web" in parts:
        children += _web_children(address.listen())
    supervisor = Supervisor(children)
    with supervisor:
        if "web" in parts:
            _say(f"OpenAstro is running at {address.url} (data in {settings.DATA_DIR})")
        else:
            _say(f"OpenAstro is running: {', '.join(c.name for c in children) or 'nothing to do'}")
        for _ in supervisor.rounds():
            for service in services:
                service.keep_alive()
            steady = supervisor.steady()
            for name in steady.intersection(presence.configured_consumers()):
                presence.announce(name)
            if alive_file and len(steady) == len(children):
                alive_file.touch()


def _load_everything() -> None:
    """Children are forked from here: they start at once and share this code's memory."""
    app.loader.import_default_modules()
    get_resolver().check()


def _set_up(*, creates_admin: bool) -> None:
    if not wait_until(database.answers, DATABASE_WAIT_SEC):
        connection.ensure_connection()  # raises, with the reason
    database.migrate()
    with exclusive(database.SETUP_LOCK, wait=True):
        beat.install_schedules(find_schedules())
        if creates_admin and (password := database.create_first_admin()):
            _say(f"Admin user: {database.ADMIN_NAME}\nAdmin password: {password}")
            _say("It is shown only now. `openastro changepassword admin` sets another.")
    connections.close_all()


def _web_children(listener: socket.socket) -> list[Child]:
    return [
        Child(f"web-{number + 1}", partial(run_web, listener), listener=listener)
        for number in range(settings.OPENASTRO_WEB_PROCESSES)
    ]


def _background_children(parts: set[str]) -> list[Child]:
    children = [
        Child(f"worker-{queue}", partial(_run_worker, queue))
        for queue in settings.OPENASTRO_WORKER_PROCESSES
        if parts & {"workers", queue}
    ]
    if "beat" in parts:
        children.append(Child("beat", _run_beat))
    if "consumers" in parts:
        children += [
            Child(name, partial(call_command, name)) for name in presence.configured_consumers()
        ]
    return children


def _lower_priority(niceness: int) -> None:
    """Linux shares the processors between sessions first, and each child is a session."""
    os.nice(niceness)

    def lower_session() -> bool:
        try:
            Path("/proc/self/autogroup").write_text(str(niceness))
        except OSError as error:
            # The kernel takes ten such writes a second. Some kernels have no such groups.
            return not isinstance(error, BlockingIOError)
        return True

    wait_until(lower_session, 2)


def _run_worker(queue: str) -> None:
    if niceness := WORKER_NICENESS.get(queue):
        _lower_priority(niceness)
    # Tasks arrive as JSON, never as pickles, which is what the warning about root is for.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
    signals.worker_ready.connect(partial(show_title, f"worker-{queue}"), weak=False)
    signals.worker_process_init.connect(partial(show_title, f"worker-{queue} task"), weak=False)
    app.steps["consumer"].add(presence.WorkerPresence)
    worker = app.Worker(
        hostname=f"{queue}@{socket.gethostname()}",
        queues=[queue],
        concurrency=settings.OPENASTRO_WORKER_PROCESSES[queue],
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()


def _run_beat() -> None:
    signals.beat_init.connect(partial(show_title, "beat"), weak=False)
    app.Beat(quiet=True).run()


def _say(line: str) -> None:
    sys.stdout.write(f"{line}\n")
    sys.stdout.flush()
