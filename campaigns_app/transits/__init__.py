"""Transits: the planets that are followed, their windows, and who can watch them."""
