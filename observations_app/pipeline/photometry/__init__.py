"""From a solved frame to the target's magnitude."""
