"""The ranges that a measurement must lie in, however it arrives."""

from datetime import UTC, datetime

MAGNITUDE_RANGE = (-5.0, 25.0)
MAG_ERROR_RANGE = (0.0, 10.0)
MAX_EXPOSURE_SEC = 7200.0
MAX_FILTER_LENGTH = 16
MAX_FLAG_LENGTH = 32
MAX_FLAGS = 16
MAX_OBSERVER_CODE_LENGTH = 32
MAX_COMPARISON_STARS = 200
MAX_BATCH = 1000
EARLIEST_TIME = datetime(1900, 1, 1, tzinfo=UTC)
LATEST_TIME = datetime(2100, 1, 1, tzinfo=UTC)
JD_RANGE = (2_415_020.5, 2_488_069.5)
