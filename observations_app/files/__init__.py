"""Stored frame files: the storage, the room in it, their expiry and their audit."""
