"""The plate solution: which part of the sky each pixel shows."""
