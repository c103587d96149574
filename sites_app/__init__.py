"""Who can look."""
