"""Finds the site or target that a command names, by id or by name."""

from uuid import UUID

from django.core.management.base import CommandError

from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.names import name_key, targets_named


def find_site(text: str) -> Site:
    pk = _as_id(text)
    sites = list(Site.objects.filter(pk=pk) if pk else Site.objects.filter(name__iexact=text))
    _require_one("site", text, len(sites))
    return sites[0]


def find_target(text: str) -> Target:
    if pk := _as_id(text):
        targets = list(Target.objects.filter(pk=pk))
    else:
        targets = targets_named([text]).get(name_key(text), [])
    _require_one("target", text, len(targets))
    return targets[0].survivor()


def _as_id(text: str) -> UUID | None:
    try:
        return UUID(text)
    except ValueError:
        return None


def _require_one(kind: str, text: str, count: int) -> None:
    if count == 0:
        raise CommandError(f"No {kind} has the id or name {text!r}.")
    if count > 1:
        raise CommandError(f"{count} {kind}s are named {text!r}. Give the id of one.")
