"""The `openastro` command: `up`, and every management command with the services it needs."""

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec

import django
from django.core import management
from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError, InterfaceError, connections

from openastro import __version__
from openastro.datadir import PACKAGE_DIR
from openastro.stack import up
from openastro.stack.processes import StackError
from openastro.stack.services import embedded_services, is_embedded

# Our own commands say so with `needs_services = False`.
STANDALONE_COMMANDS = {
    "check",
    "diffsettings",
    "findstatic",
    "makemigrations",
    "sendtestemail",
    "spectacular",
    "startapp",
}
# These must find the tables as they are.
SCHEMA_COMMANDS = {"backup", "dbshell", "migrate", "restore", "showmigrations", "sqlmigrate"}
CHECKOUT_CLIENT = PACKAGE_DIR.parent / "client"
HELP_FLAGS = {"-h", "--help", "--version"}
# Its imports make a million objects and no garbage: collecting would take half a second.
PHOTOMETRY_GC_THRESHOLD = 1_000_000
EXIT_INTERRUPTED = 128 + signal.SIGINT
EXIT_BROKEN_PIPE = 128 + signal.SIGPIPE

USAGE = """\
usage: openastro COMMAND [OPTIONS]

  up               Start the server with everything it needs
  demo             The same, with a simulated network at work
  ingest           Feed saved notices or feed replies through the alert funnel
  import_targets   Add targets from a table
  occultation      Local circumstances of predicted occultations
  photometry       Measure a star on FITS frames
  fit              Fit transits, periods, afterglows and more to files of measurements
  position         Where asteroids and comets are, from their elements
  backup           Save the database, files and secrets in one file
  restore          Load a backup

`openastro COMMAND --help` explains a command; `openastro help` lists all the others.
"""


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")
    # Our arrays are small and our processes many: threads inside numpy would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        dispatch(sys.argv[1:])
    except (StackError, ImproperlyConfigured) as error:
        sys.exit(str(error))
    except (DatabaseError, InterfaceError) as error:
        sys.exit(f"The database failed: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    except BrokenPipeError:
        # The reader, such as `head`, has enough. Python would complain again while flushing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_BROKEN_PIPE)
    except OSError as error:
        sys.exit(
            f"Cannot use {error.filename}: {error.strerror}." if error.filename else str(error)
        )


def dispatch(arguments: list[str]) -> None:
    match arguments:
        case [] | ["-h" | "--help"]:
            sys.stdout.write(USAGE)
        case ["--version" | "version"]:
            sys.stdout.write(f"{__version__}\n")
        case ["up", *options]:
            up.main(options)
        case ["demo", *options]:
            run_demo(options)
        case ["photometry", *_]:
            run_photometry(arguments)
        case ["fit", *_]:
            command = management.load_command_class("openastro.stack", "fit")
            command.run_from_argv(["openastro", *arguments])
        case ["help", "up" | "demo" as name]:
            dispatch([name, "--help"])
        case _:
            run_management_command(arguments)


def run_demo(options: list[str]) -> None:
    if not find_spec("openastro_client"):
        # A wheel carries a copy of the client for the demo, whose own children need it too.
        copy = PACKAGE_DIR / "bundled" if (PACKAGE_DIR / "bundled").is_dir() else CHECKOUT_CLIENT
        sys.path.append(str(copy))
        paths = [os.environ.get("PYTHONPATH"), str(copy)]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    sys.exit(import_module("openastro.stack.demo.launch").main(options))


def run_photometry(arguments: list[str]) -> None:
    """It uses no model, and loading the apps would take longer than measuring a frame."""
    gc.set_threshold(PHOTOMETRY_GC_THRESHOLD)
    command = management.load_command_class("observations_app", "photometry")
    command.run_from_argv(["openastro", *arguments])
    gc.freeze()  # or the exit would look through them all


def run_management_command(arguments: list[str]) -> None:
    django.setup()
    name, argv = arguments[0], ["openastro", *arguments]
    if HELP_FLAGS.intersection(arguments) or not _needs_services(name):
        warnings.filterwarnings("ignore", "Got an error checking a consistent migration history")
        management.execute_from_command_line(argv)
        return
    from openastro.stack import database

    with embedded_services() as services:
        for service in services:
            service.wait_ready()
        try:
            # A shared database is upgraded by its server, not by whoever runs a command.
            if name not in SCHEMA_COMMANDS and (is_embedded("postgres") or database.is_blank()):
                database.migrate()
            management.execute_from_command_line(argv)
        finally:
            connections.close_all()


def _needs_services(name: str) -> bool:
    app = management.get_commands().get(name)
    if app is None or name in STANDALONE_COMMANDS:
        return False
    return getattr(management.load_command_class(app, name), "needs_services", True)
