"""The data folder: where it is, and the secrets and sockets inside it."""

import hashlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

PACKAGE_DIR = Path(__file__).resolve().parent
SECRET_BYTES = 48
# A socket's whole path may have 103 bytes on macOS; ours add up to 24 to the folder's.
PLAIN_SHORT_PATH = re.compile(r"[A-Za-z0-9_./-]{1,79}")


def default_data_dir(name: str = "data") -> Path:
    """Beside manage.py in a checkout, else in the user's own data directory."""
    if (PACKAGE_DIR.parent / "manage.py").is_file():
        return PACKAGE_DIR.parent / name
    home = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(home) / "openastro" / name


def data_dir() -> Path:
    chosen = os.environ.get("OPENASTRO_DATA_DIR")
    return Path(chosen).expanduser().resolve() if chosen else default_data_dir()


def private_dir(path: Path) -> Path:
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return path


def stored_secret(folder: Path, name: str) -> str:
    """The secret of this name, generated on first use. Racing processes get the same one."""
    path = folder / "secrets" / name
    if path.exists() and not path.read_text().strip():
        path.unlink(missing_ok=True)  # an empty secret would let anybody in
    if not path.exists():
        private_dir(folder)
        with tempfile.NamedTemporaryFile("w", dir=private_dir(path.parent)) as draft:
            draft.write(secrets.token_urlsafe(SECRET_BYTES) + "\n")
            draft.flush()
            os.fsync(draft.fileno())
            with suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()


@contextmanager
def writing_whole(path: Path) -> Iterator[IO[bytes]]:
    """A private file that takes this name only once it is complete and on disk."""
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=".partial-")
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def socket_root(folder: Path) -> Path:
    """A name for the data folder that fits in a socket address and in a URL."""
    if PLAIN_SHORT_PATH.fullmatch(str(folder)):
        return folder
    digest = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    return Path("/tmp") / f"openastro-{os.geteuid()}" / digest


def link_socket_root(folder: Path) -> None:
    """Make the link that `socket_root` names, if the folder needs one."""
    link = socket_root(folder)
    if link == folder:
        return
    if private_dir(link.parent).lstat().st_uid != os.geteuid():
        raise PermissionError(f"{link.parent} belongs to another user")
    with suppress(FileExistsError):
        link.symlink_to(folder)


def postgres_socket_dir(folder: Path) -> Path:
    return socket_root(folder) / "postgres"


def redis_socket(folder: Path) -> Path:
    return socket_root(folder) / "redis" / "redis.sock"


def database_url(folder: Path) -> str:
    return f"postgres:///openastro?user=openastro&port=5432&host={postgres_socket_dir(folder)}"


def redis_url(folder: Path) -> str:
    return f"unix://{redis_socket(folder)}"
