import pytest
import time_machine

from tests.factories import NIGHT
from tests.support.pages import make_coordinator


@pytest.fixture
def clock(db):
    with time_machine.travel(NIGHT, tick=False) as traveller:
        yield traveller


@pytest.fixture
def coordinator(client, clock):
    client.force_login(make_coordinator())
    return client
