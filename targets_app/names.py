"""Finds a target by a name as people type it: `ss cyg`, `SS_Cyg` and `SSCyg` are one star."""

import re
import unicodedata
from collections.abc import Collection

from django.db.models import CharField, Func, Value
from django.db.models.functions import Upper

from targets_app.models.target import Target, TargetAlias

# A hyphen before a digit may be the sign of a declination, so `BD-20 307` is not `BD+20 307`,
# but only a plus needs keeping to tell them apart.
_IGNORED = r"[\s_-]"


def name_key(name: str) -> str:
    return re.sub(_IGNORED, "", unicodedata.normalize("NFC", name)).upper()


def targets_named(names: Collection[str]) -> dict[str, list[Target]]:
    """Map each name's key to the living targets that bear it, as their name or else an alias."""
    keys = {name_key(name) for name in names} - {""}
    # PostgreSQL's UPPER leaves letters beyond ASCII alone under the C locale.
    spellings = {form: name_key(form) for name in names for form in _forms(name)}
    key = Func(
        Upper("name"), Value(_IGNORED), Value(""), Value("g"),
        function="REGEXP_REPLACE", output_field=CharField(),
    )  # fmt: skip
    found: dict[str, list[Target]] = {}
    for target in Target.objects.alias(key=key).filter(key__in=spellings):
        _add(found, target.name, target)
    by_name = set(found)
    aliases = TargetAlias.objects.alias(key=key).filter(key__in=spellings).select_related("target")
    for alias in aliases if keys - by_name else ():
        if name_key(alias.name) not in by_name:
            _add(found, alias.name, alias.target)
    return found


def _forms(name: str) -> set[str]:
    ascii_upper = "".join(c.upper() if c.isascii() else c for c in re.sub(_IGNORED, "", name))
    return {name_key(name), ascii_upper} - {""}


def _add(found: dict[str, list[Target]], name: str, target: Target) -> None:
    bearers = found.setdefault(name_key(name), [])
    if (survivor := target.survivor()) not in bearers:
        bearers.append(survivor)
