from importlib import import_module

from django.apps import AppConfig


class StackConfig(AppConfig):
    name = "openastro.stack"

    def ready(self) -> None:
        # Shared tasks bind to this app, and so to its broker, once it exists.
        import_module("openastro.celery")
