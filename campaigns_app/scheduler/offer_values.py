"""An offer's details are plain JSON values."""

from datetime import UTC, datetime


def iso(moment: datetime, precision: str = "seconds") -> str:
    return moment.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
