"""The terminal: results on stdout, progress on stderr, and Ctrl-C."""

import io
import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from openastro_client.outbox import Item, Outbox
from openastro_client.server import Json
from openastro_client.uploader import UploadListener

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
PROGRESS_WIDTH = 78


def printable(text: str) -> str:
    """Names come from other people, and a terminal would obey their control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def say(line: str) -> None:
    sys.stdout.write(printable(line) + "\n")
    sys.stdout.flush()


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        clock = time.strftime("%H:%M:%S", time.gmtime(record.created))
        return f"{clock} UTC  {level}{printable(record.getMessage())}"


def set_up_logging(verbose: bool) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console that cannot show a star's name must not end the night.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger = logging.getLogger("openastro_client")
    logger.handlers = [handler]
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    # It warns of each routine connection; real failures reach us as exceptions.
    logging.getLogger("indipyclient").setLevel(logging.CRITICAL)


@contextmanager
def stop_on_signal(again: threading.Event | None = None) -> Iterator[threading.Event]:
    """Ctrl-C or a shutdown sets the event and raises nothing, so it cannot break off parking.

    A second one sets `again`. The main thread may test an event but not wait on it: the
    handler takes the same lock.
    """
    stop = threading.Event()

    def handle(*_: object) -> None:
        event = again if again and stop.is_set() else stop
        if not event.is_set():
            event.set()

    numbers = [getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, handle)
        for number in numbers
        # Under nohup, a closed terminal is no reason to stop.
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class ConsoleListener(UploadListener):
    """A line that counts up on a terminal, and one lasting line for each upload."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self.refusals = 0

    def progress(self, item: Item, sent_bytes: int, total_bytes: int) -> None:
        megabytes = total_bytes / 1e6
        self._overwrite(f"{sent_bytes / total_bytes:4.0%} of {megabytes:.1f} MB  {item.label}")

    def sent(self, item: Item, reply: Json) -> None:
        self._overwrite("")
        tally = self._outbox.tally()
        say(f"Sent {item.label} [{tally.sent} sent, {tally.waiting} waiting]")

    def refused(self, item: Item, reason: str) -> None:
        self._overwrite("")
        self.refusals += 1
        super().refused(item, reason)

    def _overwrite(self, text: str) -> None:
        if sys.stderr.isatty():
            sys.stderr.write(f"{printable(text):{PROGRESS_WIDTH}.{PROGRESS_WIDTH}}\r")
            sys.stderr.flush()
