"""Occultations, transits and gravitational waves."""
