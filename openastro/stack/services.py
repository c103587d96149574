"""The services that a command needs: embedded ones, unless the environment names others."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from openastro import datadir
from openastro.stack.embedded.keeper import Use
from openastro.stack.processes import StackError

OUTSIDE_SERVICE_SETTINGS = {"postgres": "DATABASE_URL", "redis": "REDIS_URL"}


def is_embedded(service: str) -> bool:
    return not os.environ.get(OUTSIDE_SERVICE_SETTINGS[service], "").strip()


@contextmanager
def embedded_services() -> Iterator[list[Use]]:
    """Hold the embedded services. They start in the background, and stop with their last user."""
    folder = datadir.data_dir()
    _check_is_ours(folder)
    with ExitStack() as held:
        yield [
            held.enter_context(Use(folder, service))
            for service in OUTSIDE_SERVICE_SETTINGS
            if is_embedded(service)
        ]


def _check_is_ours(folder: Path) -> None:
    try:
        # Some file systems show a file of ours under another user's number.
        with tempfile.TemporaryFile(dir=datadir.private_dir(folder)) as probe:
            our_uid = os.fstat(probe.fileno()).st_uid
    except OSError as error:
        raise StackError(
            f"Cannot write to the data folder {folder}: {error.strerror}. "
            "Set OPENASTRO_DATA_DIR to a folder of your own."
        ) from error
    # Under sudo we would leave files that the folder's own user could no longer open.
    for path in (folder / "secrets", folder / "run"):
        if path.exists() and (uid := path.stat().st_uid) != our_uid:
            raise StackError(
                f"The data folder {folder} belongs to another user (uid {uid}). "
                "Run openastro as that user, or take the folder over with chown -R."
            )
