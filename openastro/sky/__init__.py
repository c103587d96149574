"""Astronomy on numpy arrays, with no Django and no I/O."""
