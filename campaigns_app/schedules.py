from typing import Any

from campaigns_app.events import tasks as event_tasks

SCHEDULES: dict[str, dict[str, Any]] = {
    "Repeat the handover": {
        "task": "campaigns.hand_over",
        "schedule": 10.0,
        "options": {"expires": 10},
    },
    "Store tonight's visibility": {
        "task": "campaigns.store_visibility",
        "schedule": 3600.0,
        "options": {"expires": 3600},
    },
    "Trim the log of target changes": {"task": "campaigns.trim_changes", "schedule": 60.0},
    "Recount large campaigns": {
        "task": "campaigns.recount_progress",
        "schedule": 300.0,
        "options": {"expires": 300},
    },
    **event_tasks.SCHEDULES,
}
