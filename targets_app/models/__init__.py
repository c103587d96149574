from targets_app.models import events, target, track

__all__ = ["events", "target", "track"]
