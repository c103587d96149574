"""What commands that read a person's file and print JSON lines have in common."""

import json
from collections.abc import Mapping
from pathlib import Path

from django.core.management.base import CommandError

from openastro.core.api.json import to_json
from openastro.core.tables.reader import MAX_BYTES


def read_input(path: Path) -> bytes:
    """The file's bytes, cut just past the table reader's limit so that it can refuse them."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CommandError(f"{path} cannot be read: {error.strerror}.") from None


def json_line(values: Mapping[str, object]) -> str:
    """Plain ASCII, which prints under any locale."""
    return json.dumps(json.loads(to_json(values)))
