"""File locks. The kernel drops one when its last holder dies, so none is ever stale."""

import fcntl
import os
from pathlib import Path

from openastro.stack.processes import StackError, wait_until

EARLIER_SERVER_EXIT_SEC = 60


def try_exclusive(handle: int) -> bool:
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def claim_folder(folder: Path) -> int:
    """A locked handle for a server to inherit, once no process of an earlier server holds one."""
    handle = os.open(folder, os.O_RDONLY)
    if not wait_until(lambda: try_exclusive(handle), EARLIER_SERVER_EXIT_SEC):
        os.close(handle)
        raise StackError(f"Another server is still using {folder}.")
    return handle
