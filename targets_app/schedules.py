from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "Switch off expired targets": {"task": "targets.expire", "schedule": 60.0},
}
