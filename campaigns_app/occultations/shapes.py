"""A body's size and shape, from every site's latest report of its occultation."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from campaigns_app.models.assignments import ChordReport, ChordResult
from observations_app.models.result import ResultKind
from observations_app.results.store import Finding, Job, keep_results
from openastro.analysis.plots import Panel, Plot, Series, Style, series
from openastro.core.exclusive import exclusive
from openastro.sky.arrays import Floats
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import EARTH_RADIUS_KM
from sites_app.models.site import PUBLIC_GRID_DEG
from targets_app.models.occultation import OccultationPrediction

if TYPE_CHECKING:
    from openastro.analysis.limbs import LimbFit

PUBLIC_STEP_KM = math.ceil(math.radians(PUBLIC_GRID_DEG) * EARTH_RADIUS_KM)
OUTLINE_POINTS = 361


def fit_shapes(now: datetime) -> None:
    """Only an occultation whose reports or prediction have changed is fitted again."""
    reported = OccultationPrediction.objects.filter(
        pk__in=ChordReport.objects.values("prediction"), target__isnull=False
    )
    with exclusive("shapes", wait=True):
        for prediction in reported.select_related("target"):
            if prediction.target:
                keep_results(prediction.target, ResultKind.SHAPE, _jobs(prediction), now)


def _jobs(prediction: OccultationPrediction) -> list[Job]:
    heard = prediction.reports.filter(site__standing__excluded_at=None).select_related("site")
    latest = {report.site_id: report for report in heard.order_by("created_at")}
    reports = [report for report in latest.values() if report.result != ChordResult.NOT_OBSERVED]
    if not reports:
        return []
    event = prediction.event
    job = Job(
        event_time=prediction.t0,
        other_inputs=(repr(event.shadow), [(report.pk, report.place) for report in reports]),
        other_site_ids=[report.site_id for report in reports],
        fit=partial(_fit, event, reports),
    )
    return [job]


def _fit(event: Occultation, reports: Sequence[ChordReport]) -> Finding:
    from openastro.analysis.chords import Chord
    from openastro.analysis.limbs import fit_limb

    chords = [
        Chord(
            label=str(report.site_id),
            place=report.place,
            disappearance=report.disappearance_time,
            reappearance=report.reappearance_time,
            disappearance_error_sec=report.timing_error_s,
            reappearance_error_sec=report.timing_error_s,
        )
        for report in reports
    ]
    fit = fit_limb(chords, event.shadow, event.ra_deg, event.dec_deg)
    exact = Finding.of(fit)
    # The centre gives the true path, and so the place of whoever saw a small body.
    values = {name: value for name, value in exact.values.items() if "centre" not in name}
    public = _public_plot(event, reports, fit)
    return replace(exact, values=values, plot=public, exact_plot=fit.plot)


def _public_plot(event: Occultation, reports: Sequence[ChordReport], fit: "LimbFit") -> Plot:
    """The outline, and each chord moved to the nearest line of a grid as coarse as the map's."""
    along = np.array([event.shadow.x_km[1], event.shadow.y_km[1]]) / event.shadow.speed_km_s
    left = np.array([-along[1], along[0]])
    centre_km = left @ [fit.centre_east_km, fit.centre_north_km]
    outline = _outline(fit)
    first_outside = math.ceil((outline @ left).max() / PUBLIC_STEP_KM)
    lines: Counter[tuple[bool, int]] = Counter()
    for report in reports:
        steps = (event.seen_from(report.place).offset_km - centre_km) / PUBLIC_STEP_KM
        is_positive = report.result == ChordResult.POSITIVE
        # Rounding must not move a miss onto the body.
        step = max(round(abs(steps)), 0 if is_positive else first_outside)
        lines[is_positive, int(math.copysign(step, steps))] += 1
    drawn: list[Series] = [series("Outline", "line", *outline.T)]
    for (is_positive, step), count in sorted(lines.items()):
        across_km = step * PUBLIC_STEP_KM
        if is_positive:
            ends_km = _crossings(outline @ along, outline @ left, across_km)
        else:
            ends_km = np.array([-1.3, 1.3]) * fit.semi_major_km
        east_km, north_km = (np.outer(ends_km, along) + across_km * left).T
        style: Style = "line" if is_positive else "dashed"
        label = ("Chord" if is_positive else "Miss") + f" of {count} sites" * (count > 1)
        drawn.append(series(label, style, east_km, north_km, group=int(not is_positive)))
    x_label = f"East (km). To protect homes, tracks are moved to steps of {PUBLIC_STEP_KM} km"
    return Plot((Panel(x_label, "North (km)", tuple(drawn), x_leftward=True, equal_axes=True),))


def _outline(fit: "LimbFit") -> Floats:
    """East and north of the centre."""
    turn = np.linspace(0, math.tau, OUTLINE_POINTS)
    angle = math.radians(fit.position_angle_deg or 0.0)
    short = np.array([math.sin(angle), math.cos(angle)]) * (1 - (fit.oblateness or 0.0))
    long = np.array([math.cos(angle), -math.sin(angle)])
    return np.asarray(
        fit.semi_major_km * (np.outer(np.cos(turn), long) + np.outer(np.sin(turn), short))
    )


def _crossings(along_km: Floats, across_km: Floats, at_km: float) -> Floats:
    """Where a line meets the outline. Rounding may have moved it just outside."""
    sides = np.flatnonzero(np.diff(np.sign(across_km - at_km)))
    if len(sides) < 2:
        grazed_km = along_km[np.abs(across_km - at_km).argmin()]
        return np.asarray(grazed_km + np.ptp(along_km) * np.array([-0.05, 0.05]))
    return np.array([along_km[sides].min(), along_km[sides].max()])
