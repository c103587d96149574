"""Alerts that are not matched to one object: occultations, planets, gravitational waves."""
