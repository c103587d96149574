from typing import Any

from alerts_app.sources.registry import live_sources
from alerts_app.sources.watch import schedule_name

WATCH_EVERY_S = 30.0


def _every(seconds: float, task: str, *args: str) -> dict[str, Any]:
    return {"task": task, "args": args, "schedule": seconds, "options": {"expires": seconds}}


SCHEDULES: dict[str, dict[str, Any]] = {
    "Watch the sources": _every(WATCH_EVERY_S, "alerts.watch_sources"),
    "Fetch survey histories": _every(300.0, "alerts.fetch_survey_history"),
    **{
        schedule_name(source): _every(interval.total_seconds(), "alerts.poll_source", source.name)
        for source in live_sources()
        if (interval := source.interval)
    },
}
