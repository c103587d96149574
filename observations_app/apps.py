from django.apps import AppConfig


class ObservationsConfig(AppConfig):
    name = "observations_app"
    verbose_name = "Observations"
