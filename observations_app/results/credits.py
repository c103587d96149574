"""Who a result is owed to."""

import re
from typing import Any

from observations_app.models.result import Result

UNKNOWN_SITE = "A site"
_SITE_ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def observer_names(result: Result) -> list[str]:
    return [*sorted(site.name for site in result.sites.all()), *result.surveys]


def with_names(result: Result, stored: Any) -> Any:
    """A text, the values or a plot of the result, with each site's name in place of its id."""
    names = {str(site.pk): site.name for site in result.sites.all()}

    def named(value: Any) -> Any:
        if isinstance(value, str):
            return _SITE_ID.sub(lambda found: names.get(found[0], UNKNOWN_SITE), value)
        if isinstance(value, dict):
            return {key: named(inner) for key, inner in value.items()}
        is_nested = isinstance(value, list) and value and not isinstance(value[0], int | float)
        return list(map(named, value)) if is_nested else value

    return named(stored)
