"""The site's own sensors: what they say, and whether it is safe to observe."""
