"""Fits of light curves, timings and chords. Values go in and values come out: no Django, no I/O."""

VERSION = 1
"""Raised whenever the same points would give other numbers, so that stored fits are redone."""
