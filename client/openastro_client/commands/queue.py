"""Show what waits to be uploaded, and send it."""

import argparse
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from openastro_client.backoff import backoff_sec
from openastro_client.commands.console import ConsoleListener, say
from openastro_client.config import load_config
from openastro_client.errors import ClientError, NotAllowed, Unavailable
from openastro_client.observing.session import start_thread
from openastro_client.outbox import Outbox
from openastro_client.server import Server
from openastro_client.uploader import Uploader

log = logging.getLogger(__name__)

LAST_UPLOADS_SEC = 5.0
TRIES_WITHOUT_PROGRESS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--send", action="store_true", help="send what waits, then exit")
    parser.add_argument("--retry", action="store_true", help="send refused items again too")


def execute(options: argparse.Namespace) -> None:
    config = load_config(options.config)
    outbox = Outbox(config.queue_folder)
    if options.retry:
        outbox.retry_refused()
    if options.send or options.retry:
        send_now(Server.from_config(config), outbox)
    tally = outbox.tally()
    say(f"{tally.waiting} waiting, {tally.sent} sent, {tally.refused} refused, in {outbox.folder}")
    for item in outbox.refused_items():
        kept = f" (kept as {item.frame})" if item.frame else ""
        say(f"Refused {item.label}{kept}: {item.error}")


def send_now(server: Server, outbox: Outbox) -> None:
    """Empty the queue, or fail saying why not. A rate limit is sat out; an outage is not."""
    listener = ConsoleListener(outbox)
    uploader = Uploader(server, outbox, listener)
    failures = 0
    while waiting := outbox.tally().waiting:
        try:
            uploader.drain()
        except Unavailable as error:
            left = outbox.tally().waiting
            failures = failures + 1 if left == waiting else 1
            if failures >= TRIES_WITHOUT_PROGRESS or isinstance(error, NotAllowed):
                raise ClientError(f"{error} {_what_waits(left)}") from error
            wait_sec = backoff_sec(failures, error.retry_after_sec)
            log.warning("%s Next try in %.0f s.", error, wait_sec)
            time.sleep(wait_sec)
    if listener.refusals:
        raise ClientError(f"The server refused {listener.refusals}: see `openastro-client queue`.")


@contextmanager
def uploading(uploader: Uploader, outbox: Outbox) -> Iterator[None]:
    """Drain the queue in the background, with a few seconds more at the end."""
    finished = threading.Event()
    start_thread(uploader.run, finished)
    try:
        yield
        deadline = time.monotonic() + LAST_UPLOADS_SEC
        while outbox.next_item() and time.monotonic() < deadline:
            time.sleep(0.1)
    finally:
        finished.set()
    if waiting := outbox.tally().waiting:
        log.info("%s", _what_waits(waiting))


def _what_waits(count: int) -> str:
    return f"{count} in the queue: the next start sends them, or `openastro-client queue --send`."
