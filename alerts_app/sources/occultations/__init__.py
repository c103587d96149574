"""Occultation predictions: Occult XML, OccultWatcher JSON, SORA tables and LIneA."""
