from datetime import timedelta

import pytest
import time_machine

from tests.factories import NIGHT, make_site, make_target, site_client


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
