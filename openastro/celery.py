"""The Celery app. It finds each Django app's `tasks` and `schedules`, module or package."""

import os
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from celery import Celery, signals
from django.apps import apps

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")

app = Celery("openastro")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


def _modules_named(name: str) -> Iterator[ModuleType]:
    for config in apps.get_app_configs():
        if find_spec(f"{config.name}.{name}"):
            module = import_module(f"{config.name}.{name}")
            yield module
            for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
                yield import_module(f"{module.__name__}.{child.name}")


@signals.import_modules.connect
def import_tasks(**_: object) -> None:
    list(_modules_named("tasks"))


def find_schedules() -> dict[str, dict[str, Any]]:
    """Every app's `SCHEDULES`, in beat's format."""
    return {
        name: entry
        for module in _modules_named("schedules")
        for name, entry in getattr(module, "SCHEDULES", {}).items()
    }


@signals.setup_logging.connect
def keep_django_logging(**_: object) -> None:
    """With a receiver here, Celery leaves the logging as the settings made it."""
