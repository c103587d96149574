"""A target's survey history as magnitudes."""

from collections import defaultdict
from datetime import datetime
from statistics import median
from typing import NamedTuple

import numpy as np

from observations_app.surveys.rows import SurveyRow, brightness
from openastro.sky.coordinates import unit_vectors
from openastro.sky.series import Moments
from targets_app.models.target import BURST_TYPES, Target, TargetType

CREDITS = {
    "ZTF": "the Zwicky Transient Facility's public alerts",
    "Rubin": "the NSF-DOE Vera C. Rubin Observatory's alerts",
    "Gaia": "ESA Gaia, DPAC and the Photometric Science Alerts Team",
}
# What the reference image holds there is a host galaxy, and no part of the object.
_NEW_LIGHT = frozenset(
    {*BURST_TYPES, TargetType.TRANSIENT, TargetType.NEUTRINO}
    | {kind for kind in TargetType if kind.startswith("supernova")}
)


class SurveyMagnitude(NamedTuple):
    survey: str
    filter_used: str
    """With the survey's name, since no survey's band is quite one of ours."""
    obs_mid: datetime
    bjd_tdb: float
    magnitude: float
    mag_error: float | None
    is_limit: bool


def survey_curve(target: Target) -> list[SurveyMagnitude]:
    """In time order: a transient's own light, and for anything else the total."""
    stored = target.survey_points.order_by("obs_mid", "survey", "band")
    rows = [SurveyRow(*values) for values in stored.values_list(*SurveyRow._fields)]
    if not rows:
        return []
    unix_sec = np.array([row.obs_mid.timestamp() for row in rows])
    directions = np.tile(unit_vectors(target.ra_deg, target.dec_deg), (len(rows), 1))
    times = Moments(unix_sec).bjd_tdb(directions).tolist()
    references = [0.0] * len(rows) if target.target_type in _NEW_LIGHT else _references(rows)
    return [
        SurveyMagnitude(row.survey, f"{row.survey} {row.band}", row.obs_mid, bjd_tdb, *seen)
        for row, bjd_tdb, reference in zip(rows, times, references, strict=True)
        # Without its reference a star's change would pass for the star.
        if reference is not None and (seen := brightness(row, reference))
    ]


def _references(rows: list[SurveyRow]) -> list[float | None]:
    """A row that states no reference takes the usual one of its band."""
    stated = defaultdict(list)
    for row in rows:
        if row.reference_njy is not None:
            stated[row.survey, row.band].append(row.reference_njy)
    usual = {band: median(values) for band, values in stated.items()}
    return [
        usual.get((row.survey, row.band)) if row.reference_njy is None else row.reference_njy
        for row in rows
    ]
