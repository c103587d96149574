"""Who sees what. Anyone can register, so another site sees only what the public sees."""

from uuid import UUID

from django.db.models import Q
from rest_framework import exceptions
from rest_framework.request import Request

from observations_app.models.observation import Observation, ObservationQuerySet
from openastro.core.api.callers import is_admin
from sites_app.authentication import is_owner
from sites_app.models.site import Site
from targets_app.models.target import Target

VIEW_RIGHT = "observations_app.view_observation"


def may_see_all(request: Request, site_id: UUID) -> bool:
    return is_owner(request, site_id) or is_admin(request, VIEW_RIGHT)


def own_rows(request: Request) -> Q:
    """Selects the caller's own rows of any model with a `site`; for an admin, all."""
    if isinstance(request.auth, Site):
        return Q(site=request.auth)
    if is_admin(request, VIEW_RIGHT):
        return Q()
    raise exceptions.PermissionDenied("This needs a site's key, or the right to view observations.")


def visible_observations(request: Request) -> ObservationQuerySet:
    if is_admin(request, VIEW_RIGHT):
        return Observation.objects.all()
    visible = Q(excluded=False, target__is_public=True)
    if isinstance(request.auth, Site):
        visible |= Q(site=request.auth)
    return Observation.objects.filter(visible)


def living_target(target_id: UUID) -> Target:
    target = Target.objects.filter(pk=target_id).first()
    if target is None:
        raise exceptions.NotFound("No target has this id.")
    return target.survivor()
