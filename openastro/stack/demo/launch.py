"""`openastro demo`. It chooses the data folder, so it runs before any setting is read."""

import argparse
import os
import signal
import sys
import time
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from openastro import datadir
from openastro.stack.address import Address
from openastro.stack.processes import Process, StackError, spawn
from openastro.stack.up import add_address_arguments

MARKER = "demo"
OPENASTRO = (sys.executable, "-m", "openastro")
WATCH_EVERY_SEC = 0.2
# Any other setting might lead to a real deployment's database, files or mail.
HARMLESS_SETTINGS = (
    "OPENASTRO_ADMIN_PASSWORD",
    "OPENASTRO_ALLOWED_HOSTS",
    "OPENASTRO_CATALOG_FILES",
    "OPENASTRO_MAP_TILE_",
    "OPENASTRO_WEB_",
)


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    _require_client()
    address = Address(options.host, options.port)
    address.listen().close()
    environment = demo_environment(claim_folder(options.data_dir or _default_folder()))
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: sys.exit(0))
    with ExitStack() as children:

        def start(*command: str) -> Process:
            child = spawn([*OPENASTRO, *command], orphan_signal=signal.SIGTERM, env=environment)
            children.callback(_stop, child)
            return child

        server = start("up", "--offline", "--host", address.host, "--port", str(address.port))
        # It loads while the server does, and waits for the server by itself.
        network = start("simulate_network", address.url, "--drill-every", str(options.drill_every))
        while True:
            _require_running(server, "server")
            _require_running(network, "simulated network")


def claim_folder(folder: Path) -> Path:
    """Mark a new or empty folder as the demo's. One with anything else in it is refused."""
    folder = folder.expanduser().resolve()
    try:
        if not (folder / MARKER).is_dir() and folder.exists() and any(folder.iterdir()):
            raise StackError(f"{folder} holds other data. Give the demo an empty --data-dir.")
        datadir.private_dir(datadir.private_dir(folder) / MARKER)
    except OSError as error:
        raise StackError(f"Cannot use {folder}: {error.strerror}.") from error
    return folder


def demo_environment(folder: Path) -> dict[str, str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(HARMLESS_SETTINGS)
        or not name.startswith(("OPENASTRO_", "DATABASE_URL", "REDIS_URL"))
    }
    return inherited | {
        "OPENASTRO_DATA_DIR": str(folder),
        "OPENASTRO_OFFLINE": "1",
        "OPENASTRO_DRILLS": "1",
        "OPENASTRO_SIMULATED_DATA": "1",
        # All the sites share one address, and work faster than real ones.
        "OPENASTRO_RATE_LIMITS": "off",
    }


def _default_folder() -> Path:
    real = datadir.data_dir()
    return real.with_name(f"{real.name}-demo")


def _require_client() -> None:
    try:
        import_module("openastro_client.observing.session")
    except ModuleNotFoundError as error:
        raise StackError(
            f"The demo needs {error.name}. Use `make demo`, or install the server's `demo` extra."
        ) from error


def _require_running(child: Process, name: str) -> None:
    time.sleep(WATCH_EVERY_SEC)
    if child.poll() is not None:
        raise StackError(f"The demo's {name} stopped with status {child.returncode}.")


def _stop(child: Process) -> None:
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.SIG_IGN)
    child.terminate()
    child.wait()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="openastro demo",
        description="Start the server, offline and in a data folder of its own, with simulated "
        "sites at work. Ctrl-C stops it; delete the folder to start afresh.",
    )
    add_address_arguments(parser)
    parser.add_argument(
        "--data-dir", type=Path, help='an empty folder (default: the real one\'s name + "-demo")'
    )
    parser.add_argument(
        "--drill-every",
        type=float,
        default=360.0,
        metavar="SECONDS",
        help="time between drill bursts; 0 for none (%(default)s)",
    )
    return parser
