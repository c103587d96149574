"""The admin screens of campaigns, and those of targets that need the scheduler."""
