"""The second call that some brokers need for each object, since their lists lack the detection."""

from collections.abc import Callable, Iterator
from typing import Any

from alerts_app.sources.base import ROW_ERRORS, Batch, Poll, Row, describe
from alerts_app.sources.paging import GENERAL_FAILURES, Watermark
from alerts_app.sources.parsed import Unreadable
from openastro.core.http import FetchError

# A server error may be an outage or may concern this object for good. Polls tell them apart.
MAX_POLLS_PER_OBJECT = 3


def with_details(
    feed: str, poll: Poll, mark: Watermark, row: Any, complete: Callable[[Row], Row]
) -> Iterator[Batch]:
    """Yield the completed row and the position after it."""
    stamp = mark.stamp(row)
    try:
        result = complete(row) if stamp else row
    except FetchError as error:
        if error.status in GENERAL_FAILURES or stamp is None:
            raise
        key = f"{mark.key}:stuck"
        stuck_id, polls = poll.cursor.get(key, ("", 0))
        polls = polls + 1 if stuck_id == stamp.id else 1
        if error.retryable and polls < MAX_POLLS_PER_OBJECT:
            yield Batch((), {key: [stamp.id, polls]})
            raise
        result = Unreadable(feed, row, f"its detections could not be fetched ({error})")
    except ROW_ERRORS as error:
        result = Unreadable(feed, row, f"its detections could not be read: {describe(error)}")
    mark.mark([row])
    yield Batch([result], mark.cursor())
