from targets_app.admin import target, track

__all__ = ["target", "track"]
