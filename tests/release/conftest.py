"""The last release, taken from git history, to hold main to its two promises."""

import io
import subprocess
import tarfile

import pytest

from tests.support.stack import REPOSITORY

RELEASE = "69bf9e8"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder with the release's tree."""
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=REPOSITORY, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this copy has no git history that holds release {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
