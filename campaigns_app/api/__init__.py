"""The routes for targets and campaigns."""
