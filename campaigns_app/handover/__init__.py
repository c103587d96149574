"""Calls sites off their work for what cannot wait, and lets them go again."""
