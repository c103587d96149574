"""One object from the TNS API, on an operator's request: its latest class and magnitude."""

from datetime import datetime

from alerts_app.funnel.intake import submit
from alerts_app.normalized import Decision, NormalizedAlert
from alerts_app.sources.registry import all_sources, reparse
from alerts_app.sources.tns import api, mirror


def look_up(name: str, now: datetime) -> tuple[NormalizedAlert, Decision]:
    """Send the object through the funnel. Raises ValueError or FetchError with a sentence."""
    if obstacle := all_sources()[mirror.FEED].obstacle():
        raise ValueError(f"TNS cannot be asked: {obstacle}.")
    if (record := api.get_object(name)) is None:
        raise ValueError(f"TNS knows no object called {name!r}.")
    (alert,) = reparse(mirror.FEED, record)
    # The API gives no time of last change, and the mirror must still take the next one.
    mirror.keep([alert])
    alert.issued_at = now
    return alert, submit(alert, now=now)
