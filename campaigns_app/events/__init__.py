"""Work that is shared out among sites: occultation chords, transit windows and search tiles."""
