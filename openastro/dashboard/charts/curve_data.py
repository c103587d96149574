"""A whole light curve as columns, which is how the plot takes a hundred thousand points quickly."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Aggregate, BinaryField, Count, FloatField, Func

from observations_app.models.observation import Verdict
from observations_app.surveys.curves import CREDITS, survey_curve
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


def curve_columns(target: Target, *, with_surveys: bool = False) -> dict[str, Any]:
    """In time order. `filter` and `site` index `filters` and `sites`; a missing error is NaN.

    A survey stands among the sites, with its name as its id.
    """
    shared = ("site_id", "filter_used", "is_limit", "is_relative", "verdict")
    groups = target.points.shown().values(*shared)
    groups = groups.alias(bjd_minus_utc_sec=_BjdMinusUtc())
    series: list[Any] = list(groups.annotate(packed=_PackedPoints(*DECIMALS)))
    sites = Site.objects.filter(pk__in={part["site_id"] for part in series}).order_by("name", "pk")
    named_sites: list[Any] = list(sites.values("site_id", "name"))
    if with_surveys and (theirs := _survey_series(target)):
        series += theirs
        names = sorted({part["site_id"] for part in theirs})
        named_sites += [{"site_id": name, "name": name, "is_survey": True} for name in names]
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


def _survey_series(target: Target) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for point in survey_curve(target):
        ahead_sec = (point.bjd_tdb - UNIX_EPOCH_JD) * DAY_S - point.obs_mid.timestamp()
        numbers = point.bjd_tdb, point.magnitude, point.mag_error or np.nan, ahead_sec
        groups[point.survey, point.filter_used, point.is_limit].append(numbers)
    return [
        {
            **dict(zip(("site_id", "filter_used", "is_limit"), labels, strict=True)),
            **{"is_relative": False, "verdict": "", "packed": np.array(rows, _POINT).tobytes()},
        }
        for labels, rows in groups.items()
    ]


def survey_credits(target: Target) -> list[str]:
    surveys = target.survey_points.order_by("survey").values_list("survey", flat=True).distinct()
    return [CREDITS[survey] for survey in surveys]


def contributors(target: Target) -> list[Contributor]:
    """The sites on a light curve, the one with the most points first."""
    counts = dict(target.points.shown().values_list("site_id").annotate(count=Count("*")))
    sites = Site.objects.filter(pk__in=counts).values_list("pk", "name", "observer_code")
    found = [Contributor(name, code, counts[pk]) for pk, name, code in sites]
    return sorted(found, key=lambda site: (-site.points, site.name))
