from targets_app.models import ephemeris, occultation, search, target, track

__all__ = ["ephemeris", "occultation", "search", "target", "track"]
