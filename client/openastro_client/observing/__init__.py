"""A night of automatic observing. `session.observe` is the way in."""
