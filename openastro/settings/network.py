"""The API, sites and the scheduler."""
