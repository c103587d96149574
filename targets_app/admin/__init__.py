from targets_app.admin import target

__all__ = ["target"]
