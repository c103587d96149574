import pytest
import time_machine as travelling

from tests.factories import NIGHT


@pytest.fixture
def night(db, time_machine, settings):
    """The clock stands still at NIGHT, and a site may call as often as it likes."""
    settings.OPENASTRO_RATE_LIMITS = False
    time_machine.move_to(NIGHT, tick=False)
    return time_machine


@pytest.fixture(autouse=True)
def clock(db):
    with travelling.travel(NIGHT, tick=False) as traveller:
        yield traveller
