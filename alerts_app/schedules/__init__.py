"""Periodic jobs, a module for each topic."""
