from observations_app.admin import frame, imported_file, observation, registry

__all__ = ["frame", "imported_file", "observation", "registry"]
