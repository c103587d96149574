from observations_app.admin import frame, imported_file, observation, quota, registry, survey_point

__all__ = ["frame", "imported_file", "observation", "quota", "registry", "survey_point"]
