"""What a site says of its own weather. The latest report stands on the site's row."""

from datetime import datetime, timedelta

from sites_app.models.site import Site
from sites_app.weather.reading import Reading

VERSION = 1
STALE_AFTER = timedelta(minutes=10)
RECORD_EVERY = timedelta(minutes=30)


def current(site: Site, when: datetime) -> tuple[Reading, float] | None:
    """Return the site's report and its age in seconds, unless it says nothing about `when`."""
    stored = site.weather_report
    if not stored:
        return None
    age_s = when.timestamp() - stored["at_s"]
    if abs(age_s) > STALE_AFTER.total_seconds():
        return None
    return Reading.from_json(stored), max(age_s, 0.0)


def is_closed(site: Site, when: datetime) -> bool:
    report = current(site, when)
    return report is not None and report[0].is_closed


def update(site: Site, reading: Reading, now: datetime) -> bool:
    """Put the report on the unsaved site; tell whether it is due to enter the history too."""
    stored = site.weather_report or {}
    last = current(site, now)
    if last and last[0].speaks_of_sky and not reading.speaks_of_sky:
        # News of the wind does not end the rain, nor does it make word of the rain any newer.
        site.weather_report = stored | reading.to_json() | {"source": last[0].source}
        return False
    recorded_s = stored.get("recorded_s", 0.0)
    has_turned = Reading.from_json(stored).is_closed != reading.is_closed
    is_due = has_turned or now.timestamp() - recorded_s >= RECORD_EVERY.total_seconds()
    site.weather_report = reading.to_json() | {
        "version": VERSION,
        "at_s": now.timestamp(),
        "recorded_s": now.timestamp() if is_due else recorded_s,
    }
    return is_due
