"""A whole light curve as columns, which is how the plot takes a hundred thousand points quickly."""

from typing import Any

import numpy as np
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Count

from sites_app.models.site import Site
from targets_app.models.target import Target

NO_FILTER = "Unknown"
DECIMALS = {"bjd_tdb": 7, "magnitude": 4, "mag_error": 4}


def curve_columns(target: Target) -> dict[str, Any]:
    """In time order. `filter` and `site` index `filters` and `sites`; a missing error is NaN."""
    series: list[Any] = list(
        target.points.shown()
        .values("site_id", "filter_used", "is_limit", "is_relative")
        .annotate(**{f"all_{name}": ArrayAgg(name) for name in DECIMALS})
        .order_by("site_id", "filter_used", "is_limit", "is_relative")
    )
    sites = Site.objects.filter(pk__in={part["site_id"] for part in series}).order_by("name", "pk")
    named_sites = list(sites.values("site_id", "name"))
    site_index = {site["site_id"]: index for index, site in enumerate(named_sites)}
    filters = sorted({part["filter_used"] for part in series})
    labels = {
        "site": [site_index[part["site_id"]] for part in series],
        "filter": [filters.index(part["filter_used"]) for part in series],
        "is_limit": [part["is_limit"] for part in series],
        "is_relative": [part["is_relative"] for part in series],
    }
    lengths = np.array([len(part["all_bjd_tdb"]) for part in series], dtype=np.int64)
    columns = {
        name: np.array(each, dtype=np.int64).repeat(lengths) for name, each in labels.items()
    }
    for name, decimals in DECIMALS.items():
        values = [value for part in series for value in part[f"all_{name}"]]
        columns[name] = np.array(values, dtype=float).round(decimals)
    order = np.argsort(columns["bjd_tdb"], kind="stable")
    return {
        "version": 1,
        "sites": named_sites,
        "filters": [name or NO_FILTER for name in filters],
        **{name: column[order] for name, column in columns.items()},
    }


def contributors(target: Target) -> list[tuple[Site, int]]:
    """The sites on a light curve, each with its number of points, the most first."""
    counts = dict(target.points.shown().values_list("site_id").annotate(count=Count("*")))
    sites = Site.objects.filter(pk__in=counts).only("name", "observer_code")
    return sorted(((s, counts[s.pk]) for s in sites), key=lambda row: (-row[1], row[0].name))
