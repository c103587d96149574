from tests.support.clock import night  # noqa: F401
