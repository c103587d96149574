"""Photometry files in: AAVSO reports and plain tables."""
