from importlib import import_module

import django_stubs_ext
from django.apps import AppConfig

# Lets annotations such as ModelAdmin[Site] be evaluated. No model or admin is loaded before this.
django_stubs_ext.monkeypatch()


class StackConfig(AppConfig):
    name = "openastro.stack"

    def ready(self) -> None:
        # Shared tasks bind to this app, and so to its broker, once it exists.
        import_module("openastro.celery")
