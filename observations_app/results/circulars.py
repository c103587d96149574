"""A draft GCN Circular of an afterglow. A person checks it, fills in its gaps, and sends it."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from observations_app.exports.curve import ExportError
from observations_app.models.frame import Frame
from observations_app.models.result import Result, ResultVerdict
from observations_app.results.credits import observer_names
from observations_app.results.points import Point, points_of
from targets_app.models.target import TargetType

MOST_ROWS = 30
"""A Circular should stay under about 60 lines."""
HEADINGS = ("Mid-time (UTC)", "T-T0 (min)", "Filter", "Exp (s)", "Magnitude", "Site")


def draft_circular(result: Result) -> str:
    target = result.target
    points = [point for point in points_of(result) if not point.survey]
    if not (points and target.trigger_time):
        raise ExportError("A Circular needs a trigger time and points of our own.")
    news = "upper limits" if all(point.is_limit for point in points) else "observations"
    is_named = target.name.startswith(("GRB", "EP", "LIGO", "GW"))
    keyword = "GRB " * (target.target_type == TargetType.GRB_AFTERGLOW and not is_named)
    sites = [name for name in observer_names(result) if name not in result.surveys]
    minutes = _minutes(points[0], target.trigger_time)
    paragraphs = [
        "DRILL: this is not a real event. Do not send." * target.is_drill,
        f"SUBJECT: {keyword}{target.name}: OpenAstro optical {news}",
        f"[Authors] report on behalf of the OpenAstro network ({', '.join(sites)}):",
        f"We observed the field of {target.name} ([Author, et al., GCN Circ. number]), starting "
        f"{minutes:.1f} minutes after the trigger (T0 = {target.trigger_time:%Y-%m-%d %H:%M:%S} "
        f"UTC), at RA, Dec (J2000) = {target.ra_deg:.5f}, {target.dec_deg:+.5f} degrees.",
        _table(result, _spread_out(points), target.trigger_time),
        f"The table shows {MOST_ROWS} of our {len(points)} points." * (len(points) > MOST_ROWS),
        _decay(result.values) if result.verdict == ResultVerdict.GOOD else "",
        f"Magnitudes are calibrated against {_catalogs(points)}, and are not corrected for "
        "Galactic extinction. The errors are as the sites measured them, and may leave out "
        "systematic differences between their filters and zero points.",
        "We thank the volunteer observers of the network.",
    ]
    text = "\n\n".join(filter(None, paragraphs)) + "\n"
    return _plain(text)


def _plain(text: str) -> str:
    spaced = text.replace("\t", " ")
    return unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()


def _minutes(point: Point, trigger: datetime) -> float:
    return (point.obs_mid - trigger).total_seconds() / 60


def _spread_out(points: Sequence[Point]) -> Sequence[Point]:
    if len(points) <= MOST_ROWS:
        return points
    return [points[row * (len(points) - 1) // (MOST_ROWS - 1)] for row in range(MOST_ROWS)]


def _table(result: Result, points: Sequence[Point], trigger: datetime) -> str:
    names = {site.pk: " ".join(site.name.split()) for site in result.sites.all()}
    rows = [HEADINGS] + [
        (
            f"{point.obs_mid:%Y-%m-%d %H:%M:%S}",
            f"{_minutes(point, trigger):.1f}",
            point.band or "none",
            f"{point.exposure_sec:g}" if point.exposure_sec else "-",
            _magnitude(point),
            names.get(point.site_id, "-"),
        )
        for point in points
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _magnitude(point: Point) -> str:
    if point.is_limit:
        return f"> {point.magnitude:.1f}"
    return f"{point.magnitude:.2f}" + (f" +/- {point.mag_error:.2f}" if point.mag_error else "")


def _decay(values: dict[str, Any]) -> str:
    text = (
        f"From {values['first_sec'] / 60:.1f} to {values['last_sec'] / 60:.1f} minutes after the "
        "trigger, the flux follows a power law in time, t^(-alpha), with alpha = "
        f"{values['alpha']:.2f} +/- {values['alpha_error']:.2f}"
    )
    if values["break_sec"] is None:
        return f"{text}."
    return (
        f"{text} before a break at {values['break_sec'] / 60:.1f} minutes, and "
        f"{values['alpha_late']:.2f} +/- {values['alpha_late_error']:.2f} after it."
    )


def _catalogs(points: Sequence[Point]) -> str:
    frames = Frame.objects.filter(observation__in=[point.observation_id for point in points])
    names = list(frames.exclude(catalog_name="").values_list("catalog_name", flat=True))
    unstated = ["[the catalogue of the sites that measured their own frames]"]
    return " and ".join(sorted(set(names)) + unstated * (len(names) < len(points)))
