from typing import Any

from django import template

from openastro.dashboard import results
from sites_app.models.site import Site
from targets_app.models.target import Target

register = template.Library()


@register.inclusion_tag("dashboard/results/target.html")
def target_results(target: Target) -> dict[str, Any]:
    return {"target": target, "sections": results.sections_of(target)}


@register.inclusion_tag("dashboard/results/site.html")
def site_results(site: Site) -> dict[str, Any]:
    return {"results": results.results_of(site)}
