"""Moving targets, whose position differs by site and by moment."""
