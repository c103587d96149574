"""A simulated network at work on the real server, in a data folder of its own."""
