"""Occultations: predictions, the sites that hold a chord, and their reports."""
