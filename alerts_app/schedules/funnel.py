from typing import Any

HOUR_S = 3600.0

SCHEDULES: dict[str, dict[str, Any]] = {
    "Reassess lenses and young supernovae": {
        "task": "alerts.reassess_targets",
        "schedule": HOUR_S,
        "options": {"expires": HOUR_S},
    },
    "Purge old filtered survey alerts": {
        "task": "alerts.purge_survey_alerts",
        "schedule": HOUR_S,
        "options": {"expires": HOUR_S},
    },
}
