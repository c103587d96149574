"""Uploaded frames on their way through the pipeline."""
