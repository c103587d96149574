from datetime import timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.factories import NIGHT, TARGET, make_site, make_target, site_client
from tests.support.synthetic_sky import frame_bytes, make_sky


@pytest.fixture
def site(db):
    return make_site()


@pytest.fixture
def target(db):
    return make_target()


@pytest.fixture
def clock():
    """Just after a 60 s exposure that began at NIGHT."""
    with time_machine.travel(NIGHT + timedelta(seconds=70)) as traveller:
        yield traveller


@pytest.fixture
def api(site, clock):
    return site_client(site)


@pytest.fixture(scope="session")
def sky():
    """The stars around the default target."""
    return make_sky(TARGET["ra_deg"], TARGET["dec_deg"])


@pytest.fixture(scope="session")
def catalog_file(sky, tmp_path_factory):
    return sky.write_catalog(tmp_path_factory.mktemp("catalog") / "stars.csv")


@pytest.fixture
def shoot(sky):
    """Makes an upload of a generated frame, taken `minutes` after NIGHT."""

    def make(minutes=0, name="frame.fits", **options):
        start = NIGHT + timedelta(minutes=minutes)
        return SimpleUploadedFile(name, frame_bytes(sky, start=start, **options))

    return make


@pytest.fixture
def folder(settings, tmp_path):
    """A file storage of the test's own."""
    default = settings.STORAGES["default"] | {"OPTIONS": {"location": tmp_path / "files"}}
    settings.STORAGES = settings.STORAGES | {"default": default}
    return tmp_path / "files"
