"""The backup file: a plain tar, whose last member lists the others with their SHA-256."""

import io
import json
import tarfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import PurePosixPath
from typing import IO

from observations_app.files.store import sha256_and_size
from openastro.stack.processes import StackError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
DATABASE = "database.dump"
FILES = "files/"
SECRETS = "secrets/"


@dataclass
class Manifest:
    created_at: str
    openastro_version: str
    pg_dump_version: int
    migrations: list[str]
    has_files: bool
    sha256: dict[str, str] = field(default_factory=dict)
    version: int = FORMAT_VERSION

    def names_under(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self.sha256 if name.startswith(prefix)]


class Writer:
    def __init__(self, tar: tarfile.TarFile, manifest: Manifest) -> None:
        self._tar = tar
        self._manifest = manifest

    def add(self, name: str, content: IO[bytes]) -> None:
        member = tarfile.TarInfo(name)
        member.mode, member.mtime = 0o600, int(time.time())
        self._manifest.sha256[name], member.size = sha256_and_size(content)
        content.seek(0)
        self._tar.addfile(member, content)


@contextmanager
def writing(file: IO[bytes], manifest: Manifest) -> Iterator[Writer]:
    with tarfile.open(fileobj=file, mode="w") as tar:
        writer = Writer(tar, manifest)
        yield writer
        writer.add(MANIFEST, io.BytesIO(json.dumps(asdict(manifest), indent=1).encode()))


class Reader:
    """Opening one proves that every member is there and unaltered."""

    def __init__(self, tar: tarfile.TarFile) -> None:
        self._tar = tar
        self._members = {member.name: member for member in tar if member.isfile()}
        self.manifest = self._read_manifest()
        # In the order of the tar: each step back in a compressed one unpacks it from its start.
        for name in dict.fromkeys([DATABASE, *self.manifest.sha256]):
            path = PurePosixPath(name)
            if path.is_absolute() or ".." in path.parts:
                raise StackError(f"The backup holds a name that leads outside it: {name}.")
            if sha256_and_size(self.open(name))[0] != self.manifest.sha256.get(name):
                raise StackError(f"The backup is damaged: {name} does not match its checksum.")

    def open(self, name: str) -> IO[bytes]:
        content = self._tar.extractfile(self._members[name]) if name in self._members else None
        if content is None:
            raise StackError(f"This is not a whole OpenAstro backup: it lacks {name}.")
        return content

    def _read_manifest(self) -> Manifest:
        try:
            stated = json.load(self.open(MANIFEST))
            if stated["version"] > FORMAT_VERSION:
                raise StackError("The backup is from a newer OpenAstro. Upgrade, then restore it.")
            return Manifest(**{known.name: stated[known.name] for known in fields(Manifest)})
        except (ValueError, KeyError, TypeError) as error:
            raise StackError(f"The backup is damaged: {MANIFEST} cannot be read.") from error


def read(file: IO[bytes]) -> Reader:
    """Also reads a backup that was compressed afterwards with gzip, bzip2 or xz."""
    try:
        return Reader(tarfile.open(fileobj=file))
    except StackError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise StackError(
            "This is not an OpenAstro backup, or it is damaged or cut short."
        ) from error
