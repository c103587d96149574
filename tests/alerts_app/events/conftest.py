import io
import json

import pytest
import time_machine
from django.core.management import call_command

from tests.factories import NIGHT


@pytest.fixture
def night(db):
    with time_machine.travel(NIGHT, tick=False) as traveller:
        yield traveller


@pytest.fixture
def run(tmp_path):
    """Runs a command on files with these contents, and returns its lines of JSON."""

    def run(command, *contents, options=()):
        paths = [tmp_path / f"input-{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(
                content if isinstance(content, bytes) else json.dumps(content).encode()
            )
        output = io.StringIO()
        call_command(command, *map(str, paths), *options, stdout=output, stderr=io.StringIO())
        return [json.loads(line) for line in output.getvalue().splitlines()]

    return run
