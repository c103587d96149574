from typing import Any

from celery.schedules import crontab

SCHEDULES: dict[str, dict[str, Any]] = {
    "Purge old heartbeats": {"task": "sites.purge_heartbeats", "schedule": 300.0},
    "Summarise old weather": {
        "task": "sites.close_weather_day",
        "schedule": crontab(hour=12, minute=10),
    },
}
