"""Reads what a site saw from the light curve of its recording."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from campaigns_app.models.assignments import ChordResult
from observations_app.imports.reading import read_measurements
from observations_app.imports.records import Record
from observations_app.imports.times import mid_times_utc
from openastro.analysis.curves import Curve
from openastro.sky.coordinates import unit_vectors
from openastro.sky.timescales import DAY_S
from targets_app.models.occultation import OccultationPrediction

MOST_ROWS = 50_000


class Reading(NamedTuple):
    report: dict[str, Any]
    """The fields of a report, for the observer to check."""
    remark: str


def read_recording(data: bytes, prediction: OccultationPrediction, expected: datetime) -> Reading:
    """Raises ValueError, with a sentence for the observer, if the file gives no answer."""
    from openastro.analysis.occultations import time_occultation

    records = [
        record
        for record in read_measurements(data, max_rows=MOST_ROWS).records
        if record.julian_date and not (record.flags or record.brightness.is_limit)
    ]
    if not records:
        raise ValueError("No row of the file has both a date with its time and a brightness.")
    star = unit_vectors([prediction.ra_deg] * len(records), [prediction.dec_deg] * len(records))
    moments = mid_times_utc(records, star)
    if not min(moments) < expected < max(moments):
        raise ValueError(
            f"The recording runs from {min(moments):%Y-%m-%d %H:%M:%S} to {max(moments):%H:%M:%S} "
            "UTC, and so misses the predicted time. Check its date and time zone."
        )
    # Days from the predicted time: a whole Julian date holds only 40 microseconds.
    days = np.array([(moment - expected).total_seconds() / DAY_S for moment in moments])
    curve = Curve(
        days,
        np.array(list(map(_flux, records))),
        in_magnitudes=False,
        exposure_sec=records[0].exposure_sec or 0.0,
    )
    times = time_occultation(curve)
    if times.disappearance_jd is None or times.reappearance_jd is None:
        advice = "Report a miss only if the star was bright enough for a drop to have shown."
        return Reading({}, f"{times.summary} {advice}")
    report = {
        "result": ChordResult.POSITIVE,
        "disappearance_time": _written(expected + timedelta(days=times.disappearance_jd)),
        "reappearance_time": _written(expected + timedelta(days=times.reappearance_jd)),
        "timing_error_s": round(
            max(times.disappearance_error_sec or 0, times.reappearance_error_sec or 0, 0.001), 3
        ),
    }
    advice = "Correct the times for any known error of your clock or camera, then send the report."
    return Reading(report, f"{times.summary} {advice}")


def _flux(record: Record) -> float:
    brightness = record.brightness
    return 10 ** (-0.4 * brightness.magnitude) if brightness.flux is None else brightness.flux


def _written(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-3]
