"""Mounts, cameras and filter wheels behind one small interface."""
