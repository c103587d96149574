"""Upload each finished frame that is saved in a folder."""

import argparse
import logging
import time
from collections.abc import Callable
from pathlib import Path

from openastro_client.agreement import clock_problem
from openastro_client.commands.check import clock_offset_if_known
from openastro_client.commands.console import ConsoleListener, stop_on_signal
from openastro_client.commands.queue import send_now, uploading
from openastro_client.config import load_config
from openastro_client.errors import ClientError
from openastro_client.outbox import Outbox
from openastro_client.server import Server
from openastro_client.uploader import Uploader
from openastro_client.watcher import SETTLE_SEC, FolderWatcher

log = logging.getLogger(__name__)

SCAN_EVERY_SEC = 0.5
# In a folder of many thousands of files, looking takes a tenth of the time at most.
REST_PER_SCAN_SEC = 9
LONGEST_REST_SEC = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="watched with its sub-folders")
    parser.add_argument("--once", action="store_true", help="send what is there, then exit")
    parser.add_argument(
        "--new-only", action="store_true", help="never send the files that are there now"
    )
    parser.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out files and folders with such a name, as in 'Stacked*'; may be repeated",
    )
    parser.add_argument(
        "--settle",
        type=float,
        default=SETTLE_SEC,
        metavar="SECONDS",
        help="how long a file must stay unchanged (default: %(default)s)",
    )


def execute(options: argparse.Namespace) -> None:
    config = load_config(options.config)
    folder = options.folder.expanduser()
    if not folder.is_dir():
        raise ClientError(f"{folder} is not a folder.")
    outbox = Outbox(config.queue_folder)
    watcher = FolderWatcher(folder, outbox, settle_sec=options.settle, exclude=options.exclude)
    if options.new_only:
        watcher.skip_existing()
    server = Server.from_config(config)
    if options.once:
        _send_once(watcher, server, outbox)
        return
    if problem := clock_problem(clock_offset_if_known(server)):
        log.warning("%s", problem)
    log.info("Watching %s. Ctrl-C stops.", folder)
    uploader = Uploader(server, outbox, ConsoleListener(outbox))
    with stop_on_signal() as stop, uploading(uploader, outbox):
        _watch(watcher, stop.is_set)


def _watch(watcher: FolderWatcher, should_stop: Callable[[], bool]) -> None:
    while not should_stop():
        started = time.monotonic()
        has_queued = watcher.scan(should_stop)
        rest_sec = 0 if has_queued else (time.monotonic() - started) * REST_PER_SCAN_SEC
        resume = time.monotonic() + min(max(rest_sec, SCAN_EVERY_SEC), LONGEST_REST_SEC)
        while not should_stop() and time.monotonic() < resume:
            time.sleep(SCAN_EVERY_SEC / 2)


def _send_once(watcher: FolderWatcher, server: Server, outbox: Outbox) -> None:
    watcher.scan()
    while not watcher.is_settled:
        time.sleep(SCAN_EVERY_SEC)
        watcher.scan()
    send_now(server, outbox)
    if left_out := len(watcher.unusable) + len(watcher.blocked):
        raise ClientError(f"{left_out} of the files could not be sent; see above.")
