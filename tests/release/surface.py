"""Lists what outside programs may rely on. As a script, it prints the list of the tree it is in."""

import argparse
import inspect
import json
import os
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

PACKAGES = (
    *("openastro", "openastro_client"),
    *("alerts_app", "campaigns_app", "observations_app", "sites_app", "targets_app"),
)
METHODS = ("get", "post", "put", "patch", "delete")


def parameters(thing):
    try:
        listed = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in listed]


def python_names():
    """Each module, and each public function, class and method, with its parameters."""
    found = {}
    for module in _modules():
        found[module.__name__] = None
        for name, thing in vars(module).items():
            is_own = callable(thing) and getattr(thing, "__module__", None) == module.__name__
            if is_own and not name.startswith("_"):
                path = f"{module.__name__}:{name}"
                found[path] = parameters(thing)
                found |= {f"{path}.{member}": shape for member, shape in _members(thing)}
    return found


def _modules():
    for package in map(import_module, PACKAGES):
        yield package
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not re.search(r"\.(migrations|__main__)\b", module.name):
                yield import_module(module.name)


def _members(thing):
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        if name.startswith("_"):
            continue
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, parameters(getattr(thing, name))
        elif isinstance(member, property) or type(member).__name__ == "cached_property":
            yield name, None


def other_names():
    """Routes, fields, commands, flags, settings and tasks, each as a line of text."""
    kinds = (_routes, _api, _columns, _commands, _settings, _tasks, _client_settings)
    return sorted({name for kind in kinds for name in kind()})


def _routes(resolver=None, prefix=""):
    from django.urls import get_resolver

    for entry in (resolver or get_resolver()).url_patterns:
        if hasattr(entry, "url_patterns"):
            yield from _routes(entry, prefix + str(entry.pattern))
        elif "(?P<app_label>" not in str(entry.pattern):  # The admin lists its apps in this one.
            yield f"route /{prefix}{entry.pattern}"


def _api():
    from drf_spectacular.generators import SchemaGenerator

    schema = SchemaGenerator().get_schema(public=True)
    shapes = schema["components"]["schemas"]
    for path, operations in schema["paths"].items():
        for method in operations.keys() & METHODS:
            call, operation = f"api {method.upper()} {path}", operations[method]
            yield call
            yield from (f"{call} ?{each['name']}" for each in operation.get("parameters", ()))
            for part, body in {"takes": operation.get("requestBody", {})}.items():
                yield from (f"{call} {part} {field}" for field in _body_fields(body, shapes))
            for status, body in operation["responses"].items():
                yield from (f"{call} {status} {field}" for field in _body_fields(body, shapes))


def _body_fields(body, shapes):
    for content in body.get("content", {}).values():
        yield from _fields(content.get("schema", {}), shapes)


def _fields(shape, shapes):
    if "$ref" in shape:
        shape = shapes[shape["$ref"].rpartition("/")[2]]
    for part in (*shape.get("allOf", ()), *shape.get("oneOf", ()), shape.get("items")):
        yield from _fields(part, shapes) if part else ()
    for name, field in shape.get("properties", {}).items():
        yield name
        yield from (f"{name}.{inner}" for inner in _fields(field, shapes))


def _columns():
    from django.apps import apps

    for model in apps.get_models():
        yield from (f"field {model._meta.label}.{field.name}" for field in model._meta.fields)


def _commands():
    from django.core.management import get_commands, load_command_class

    from openastro.stack import up
    from openastro.stack.demo import launch
    from openastro_client import commands

    for name, app in get_commands().items():
        if app.startswith(PACKAGES):
            parser = load_command_class(app, name).create_parser("openastro", name)
            yield from _flags(f"command openastro {name}", parser)
    yield from _flags("command openastro up", _parser_of(up.main))
    yield from _flags("command openastro demo", _parser_of(launch.main))
    yield from _flags("command openastro-client", _parser_of(commands.main))


def _parser_of(main):
    """Catch the parser that a `main` builds, just before it would act."""
    from unittest import mock

    class Caught(BaseException):
        pass

    def catch(parser, *_):
        raise Caught(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", catch):
        try:
            main([])
        except Caught as caught:
            return caught.args[0]
    raise AssertionError(f"{main} parsed no arguments")


def _flags(command, parser):
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flags(f"{command} {name}", inner)


def _settings():
    from django.conf import settings

    yield from (f"setting {name}" for name in dir(settings) if name.startswith("OPENASTRO_"))
    for package in map(import_module, PACKAGES):
        for source in Path(package.__path__[0]).rglob("*.py"):
            names = re.findall(r'"((?:OPENASTRO_\w+|[A-Z]+_URL))"', source.read_text())
            yield from (f"environment {name}" for name in names)


def _tasks():
    from openastro.celery import app

    app.loader.import_default_modules()
    yield from (f"task {name}" for name in app.tasks if not name.startswith("celery."))


def _client_settings():
    from pydantic import BaseModel

    from openastro_client import config

    for name, section in vars(config).items():
        if inspect.isclass(section) and issubclass(section, BaseModel):
            yield from (f"client setting {name}.{field}" for field in section.model_fields)


if __name__ == "__main__":
    import django

    sys.path[:1] = [os.getcwd(), f"{os.getcwd()}/client"]  # noqa: PTH109
    django.setup()
    tree = import_module("openastro").__path__[0]
    json.dump({"tree": tree, "python": python_names(), "other": other_names()}, sys.stdout)
