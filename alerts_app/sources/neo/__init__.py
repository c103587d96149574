"""Near-Earth object candidates: the MPC's list, and their ephemerides."""
