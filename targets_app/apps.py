from django.apps import AppConfig


class TargetsConfig(AppConfig):
    name = "targets_app"
    verbose_name = "Targets"
