"""Which calls have threads of their own: those that a view lists in `routine_methods`.

Every site sends these all night. Apart, no slow page holds up a heartbeat, and no backlog of
heartbeats an alert.
"""

import re
from collections.abc import Iterator
from functools import cache

from django.urls import URLResolver, get_resolver


def is_routine(method: str, path: str) -> bool:
    return any(method == own and route.match(path) for own, route in _routine_calls())


@cache
def _routine_calls() -> list[tuple[str, re.Pattern[str]]]:
    return list(_marked(get_resolver(), ""))


def _marked(resolver: URLResolver, prefix: str) -> Iterator[tuple[str, re.Pattern[str]]]:
    prefix += resolver.pattern.regex.pattern.removeprefix("^")
    for entry in resolver.url_patterns:
        if isinstance(entry, URLResolver):
            yield from _marked(entry, prefix)
            continue
        for method in getattr(getattr(entry.callback, "cls", None), "routine_methods", ()):
            yield method, re.compile(prefix + entry.pattern.regex.pattern.removeprefix("^"))
