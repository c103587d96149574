"""What we know about an outside service's patience, and our own."""

from dataclasses import dataclass

MEGABYTE = 1024 * 1024


@dataclass(frozen=True)
class Quota:
    """At most `calls` in any stretch of `per_seconds`."""

    calls: int
    per_seconds: float


@dataclass(frozen=True)
class Service:
    """Limits for calls to one service. Services with one name share quotas and pauses."""

    name: str
    quotas: tuple[Quota, ...] = ()
    # For one attempt, from connecting to the last byte, redirects included.
    deadline_s: float = 30.0
    connect_timeout_s: float = 10.0
    # Counted after decompression.
    max_bytes: int = 20 * MEGABYTE
    attempts: int = 3
    # The first pause between attempts; each later one is twice as long.
    backoff_s: float = 1.0
    # A longer wait for a quota or a Retry-After is an error, so that no worker sleeps for long.
    max_wait_s: float = 15.0
