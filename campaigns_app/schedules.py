from typing import Any

from celery.schedules import crontab

SWEEP_SEARCHES_EVERY_S = 20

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
    "Look ahead to who can observe what": {
        "task": "campaigns.look_ahead",
        "schedule": 1800.0,
        "options": {"expires": 1800},
    },
    "Trim the log of target changes": {"task": "campaigns.trim_changes", "schedule": 60.0},
    "Recount large campaigns": {
        "task": "campaigns.recount_progress",
        "schedule": 300.0,
        "options": {"expires": 300},
    },
    "Hand out search tiles": {
        "task": "events.sweep_searches",
        "schedule": float(SWEEP_SEARCHES_EVERY_S),
        "options": {"expires": SWEEP_SEARCHES_EVERY_S},
    },
    "Plan occultation chords": {
        "task": "events.plan_occultations",
        "schedule": 300.0,
        "options": {"expires": 300},
    },
    "Fit occultation shapes": {
        "task": "events.fit_shapes",
        "schedule": 600.0,
        "options": {"expires": 600},
    },
    "Back up cloudy chords": {
        "task": "events.cover_cloudy_chords",
        "schedule": 600.0,
        "options": {"expires": 600},
    },
    "Predict transit windows": {
        "task": "events.refresh_transits",
        "schedule": crontab(hour=12, minute=20),
    },
}
