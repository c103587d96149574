from uuid import UUID

import pytest

from openastro.stack.web.routine import is_routine


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("GET /api/v1/targets", True),
        (f"PUT /api/v1/sites/{UUID(int=1)}/heartbeat", True),
        ("POST /api/v1/observations", True),
        ("GET /api/v1/observations", False),
        ("POST /api/v1/observations/import", False),
        ("POST /api/v1/alerts", False),
        ("GET /targets", False),
    ],
    ids=lambda value: str(value)[:22],
)
def test_only_the_calls_that_sites_make_all_night_have_threads_of_their_own(call, expected):
    assert is_routine(*call.split()) == expected
