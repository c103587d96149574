import pytest
import time_machine

from tests.factories import NIGHT


@pytest.fixture(autouse=True)
def clock(db):
    with time_machine.travel(NIGHT, tick=False) as traveller:
        yield traveller
