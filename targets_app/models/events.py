"""Loads the models of scheduled and searched events."""

from targets_app.models import ephemeris, occultation, search

__all__ = ["ephemeris", "occultation", "search"]
