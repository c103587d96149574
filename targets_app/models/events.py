"""Predicted events and search areas."""
