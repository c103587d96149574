"""Searches for a target whose place is known only roughly, shared out as tiles."""
