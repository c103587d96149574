from typing import Any

SCHEDULES: dict[str, dict[str, Any]] = {
    "Queue unfinished frames": {
        "task": "observations.sweep_frames",
        "schedule": 20.0,
        "options": {"expires": 20},
    },
    "Remove the files of expired frames": {
        "task": "observations.expire_frames",
        "schedule": 600.0,
        "options": {"expires": 600},
    },
    "Solve offsets between sites": {
        "task": "observations.merge_light_curves",
        "schedule": 30.0,
        "options": {"expires": 30},
    },
}
