"""Observing lists, in the formats that observers' own programs read."""
