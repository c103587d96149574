"""Reference stars: from Gaia, APASS or local files, behind one interface."""
