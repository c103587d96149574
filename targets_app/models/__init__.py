from targets_app.models import ephemeris, occultation, orbit, search, target, track

__all__ = ["ephemeris", "occultation", "orbit", "search", "target", "track"]
