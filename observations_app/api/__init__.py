"""The routes for observations, frames and light curves."""
