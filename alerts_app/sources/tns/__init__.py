"""The Transient Name Server: a local mirror of its catalogue, and its API for single objects."""
