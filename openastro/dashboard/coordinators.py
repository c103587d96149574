"""The group for people who run the science, but not the server."""

from django.apps import apps
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission

GROUP = "Coordinators"

_EDIT = ("view", "add", "change")
_ALL = (*_EDIT, "delete")
RIGHTS = {
    "campaigns_app.campaign": _ALL,
    "campaigns_app.campaigntarget": _ALL,
    # A target is switched off, not deleted, so that its history stays.
    "targets_app.target": _EDIT,
    "targets_app.targetalias": _ALL,
    "targets_app.ephemeris": _EDIT,
    "targets_app.occultationprediction": _EDIT,
    "targets_app.eventwindow": ("view",),
    "targets_app.skymap": ("view",),
    "targets_app.pointing": ("view",),
    "campaigns_app.tileassignment": ("view",),
    "sites_app.site": ("view", "moderate"),
    "sites_app.abort": ("view",),
    "campaigns_app.chord": ("view",),
    "campaigns_app.chordreport": ("view",),
    "alerts_app.alert": ("view",),
    "observations_app.observation": ("view",),
}


def install_group(using: str, **_: object) -> None:
    """Make the group after migrating. If it exists, an operator's changes to it stand."""
    if Group.objects.using(using).filter(name=GROUP).exists():
        return
    permissions: list[Permission] = []
    for model, actions in RIGHTS.items():
        app, name = model.split(".")
        # Django makes permissions app by app, and may not have come to this one yet.
        create_permissions(apps.get_app_config(app), verbosity=0, using=using)
        permissions += Permission.objects.using(using).filter(
            content_type__app_label=app, codename__in=[f"{action}_{name}" for action in actions]
        )
    Group.objects.using(using).create(name=GROUP).permissions.set(permissions)
