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
    "Fit changed light curves": {
        "task": "observations.refresh_results",
        "schedule": 5.0,
        "options": {"expires": 5},
    },
    "Let predicted magnitudes fade": {
        "task": "observations.age_magnitudes",
        "schedule": 60.0,
        "options": {"expires": 60},
    },
    "Solve offsets between sites": {
        "task": "observations.merge_light_curves",
        "schedule": 30.0,
        "options": {"expires": 30},
    },
}
