from targets_app.admin import orbit, target, track

__all__ = ["orbit", "target", "track"]
