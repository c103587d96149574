"""Celery tasks, a module for each topic."""
