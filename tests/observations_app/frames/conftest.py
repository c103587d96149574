import pytest


@pytest.fixture(autouse=True)
def _local_catalog(settings, catalog_file):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
