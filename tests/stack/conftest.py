import pytest

from tests.support.clock import night  # noqa: F401


@pytest.fixture
def own_storage(settings, tmp_path):
    """File storage in a folder that no other test has written to."""
    folder = tmp_path / "files"
    own = settings.FILE_STORAGE | {"OPTIONS": {"location": folder}}
    settings.STORAGES = settings.STORAGES | {"default": own}
    return folder
