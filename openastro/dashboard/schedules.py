from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "E-mail owners about urgent targets": {
        "task": "dashboard.mail_urgent_targets",
        "schedule": 30.0,
        "options": {"expires": 30},
    },
}
