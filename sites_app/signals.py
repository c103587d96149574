"""What this app tells the ones above it."""

from django.dispatch import Signal

availability_changed = Signal()
"""Sent with `site` and `now`, after commit, when a site may have become free for an abort or no
longer so: it came online, turned to another target, closed, opened, or was edited."""
