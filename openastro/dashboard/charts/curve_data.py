"""A whole light curve as columns, which is how the plot takes a hundred thousand points quickly."""

from typing import Any, NamedTuple

import numpy as np
from django.db.models import Aggregate, BinaryField, Count, FloatField, Func

from observations_app.models.observation import Verdict
from openastro.sky.timescales import DAY_S, UNIX_EPOCH_JD
from sites_app.models.site import Site
from targets_app.models.target import Target

NO_FILTER = "Unknown"
DECIMALS = {"bjd_tdb": 7, "magnitude": 4, "mag_error": 4, "bjd_minus_utc_sec": 1}
# 0 stands for a good point.
DOUBTS = {Verdict.UNCONFIRMED.value: 1, Verdict.MISTIMED.value: 2, Verdict.FLAGGED.value: 3}
_POINT = np.dtype([(name, ">f8") for name in DECIMALS])


class _PackedPoints(Aggregate):
    """A group's numbers as bytes. Printing and parsing them took longer than finding them."""

    template = "string_agg(float8send(coalesce(%(expressions)s, 'NaN')), ''::bytea)"
    arg_joiner = ", 'NaN')) || float8send(coalesce("
    output_field = BinaryField()


class _BjdMinusUtc(Func):
    """In seconds. It changes slowly, and so adds far less to the reply than a second time would."""

    template = f"(bjd_tdb - {UNIX_EPOCH_JD}) * {DAY_S} - date_part('epoch', obs_mid)"
    output_field = FloatField()


class Contributor(NamedTuple):
    name: str
    observer_code: str
    points: int


def curve_columns(target: Target) -> dict[str, Any]:
    """In time order. `filter` and `site` index `filters` and `sites`; a missing error is NaN."""
    shared = ("site_id", "filter_used", "is_limit", "is_relative", "verdict")
    groups = target.points.shown().values(*shared)
    groups = groups.alias(bjd_minus_utc_sec=_BjdMinusUtc())
    series: list[Any] = list(groups.annotate(packed=_PackedPoints(*DECIMALS)))
    sites = Site.objects.filter(pk__in={part["site_id"] for part in series}).order_by("name", "pk")
    named_sites = list(sites.values("site_id", "name"))
    site_index = {site["site_id"]: index for index, site in enumerate(named_sites)}
    filters = sorted({part["filter_used"] for part in series})
    labels = {
        "site": [site_index[part["site_id"]] for part in series],
        "filter": [filters.index(part["filter_used"]) for part in series],
        "is_limit": [part["is_limit"] for part in series],
        "is_relative": [part["is_relative"] for part in series],
        "doubt": [DOUBTS.get(part["verdict"], 0) for part in series],
    }
    lengths = np.array([len(part["packed"]) // _POINT.itemsize for part in series], np.int64)
    columns = {name: np.array(each, np.int64).repeat(lengths) for name, each in labels.items()}
    points = np.frombuffer(b"".join(part["packed"] for part in series), _POINT)
    columns |= {name: points[name].astype(float).round(places) for name, places in DECIMALS.items()}
    order = np.lexsort((columns["site"], columns["bjd_tdb"]))
    return {
        "version": 1,
        "sites": named_sites,
        "filters": [name or NO_FILTER for name in filters],
        **{name: column[order] for name, column in columns.items()},
    }


def contributors(target: Target) -> list[Contributor]:
    """The sites on a light curve, the one with the most points first."""
    counts = dict(target.points.shown().values_list("site_id").annotate(count=Count("*")))
    sites = Site.objects.filter(pk__in=counts).values_list("pk", "name", "observer_code")
    found = [Contributor(name, code, counts[pk]) for pk, name, code in sites]
    return sorted(found, key=lambda site: (-site.points, site.name))
