"""The path of a moving target."""
