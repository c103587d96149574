from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "Retry unsent messages": {"task": "core.sweep_outbox", "schedule": 60.0},
}
