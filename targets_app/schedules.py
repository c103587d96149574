from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "Switch off expired targets": {"task": "targets.expire", "schedule": 60.0},
    "Compute the paths of asteroids and comets": {
        "task": "targets.track_orbits",
        "schedule": 600.0,
    },
    "Fetch new orbits from the MPC": {"task": "targets.fetch_orbits", "schedule": 900.0},
}
