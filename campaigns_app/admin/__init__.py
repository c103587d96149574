"""The admin screens of campaigns, and those of targets that need the scheduler."""

from campaigns_app.admin import events

__all__ = ["events"]
