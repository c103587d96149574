from django.apps import AppConfig


class ObservationsConfig(AppConfig):
    name = "observations_app"
    verbose_name = "Observations"

    def ready(self) -> None:
        from observations_app.results import staleness  # noqa: F401
