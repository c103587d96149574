from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "Purge old logs": {"task": "dashboard.purge_logs", "schedule": 6 * 3600.0},
    "E-mail owners about urgent targets": {
        "task": "dashboard.mail_urgent_targets",
        "schedule": 30.0,
        "options": {"expires": 30},
    },
}
