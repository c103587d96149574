"""The admin screens of campaigns, and those of targets that need the scheduler."""

from campaigns_app.admin import campaign, events, follow_up, target_import

__all__ = ["campaign", "events", "follow_up", "target_import"]
