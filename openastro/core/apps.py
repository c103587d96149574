from django.apps import AppConfig


class CoreConfig(AppConfig):
    name = "openastro.core"
    verbose_name = "Operations"
