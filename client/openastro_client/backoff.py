"""How long to wait before trying again."""

import random

FIRST_DELAY_SEC = 1.0
MAX_DELAY_SEC = 300.0
MAX_DOUBLINGS = 20


def backoff_sec(
    failures: int, retry_after_sec: float | None = None, longest_sec: float = MAX_DELAY_SEC
) -> float:
    """Doubles with each failure, and is never less than the server asked for.

    The random part keeps a whole network from returning at once after an outage.
    """
    ceiling = min(FIRST_DELAY_SEC * 2.0 ** min(failures - 1, MAX_DOUBLINGS), longest_sec)
    return max(random.uniform(ceiling / 2, ceiling), retry_after_sec or 0.0)
