"""Asteroids and comets that the network follows from their orbital elements."""
