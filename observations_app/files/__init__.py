"""Stored frame files: the check before storing, the storage itself and its audit."""
