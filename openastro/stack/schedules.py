from typing import Any

from celery.schedules import crontab

SCHEDULES: dict[str, dict[str, Any]] = {
    "Back up the database": {"task": "stack.back_up", "schedule": crontab(minute=10, hour=12)},
    "Watch the server": {
        "task": "stack.watch_server",
        "schedule": 60.0,
        "options": {"expires": 60},
    },
}
