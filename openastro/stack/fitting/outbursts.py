"""The replay of a photometry file for outbursts and fades."""

import math
from dataclasses import asdict
from typing import Any

from observations_app.light_curves.bands import curve_band
from openastro.analysis.errors import NoFit
from openastro.analysis.outbursts import Episode, Point, find_episodes, plot_episodes
from openastro.stack.fitting.jobs import Options, Outcome
from openastro.stack.fitting.light_curves import for_each_star
from openastro.stack.fitting.photometry import Star, julian_dates


@for_each_star
def outbursts(star: Star, options: Options) -> Outcome:
    records = [record for record in star.records if math.isfinite(record.brightness.magnitude)]
    if len(records) < 2:
        raise NoFit("It takes at least two points to see a change.")
    observers = [record.observer_code or record.site or record.survey for record in records]
    if is_alone := len(set(observers)) == 1:
        star.notes.append("There is only one observer, so any second point counts as confirmation.")
    points = [
        Point(
            jd=jd,
            mag=record.brightness.magnitude,
            band=curve_band(record.filter_used) + " relative" * record.brightness.is_relative,
            observer=None if is_alone else observer,
            is_limit=record.brightness.is_limit,
            error_mag=record.brightness.mag_error or 0.0,
        )
        for record, jd, observer in zip(
            records, julian_dates(records).tolist(), observers, strict=True
        )
    ]
    episodes = find_episodes(points, options["rest_mag"])
    values = {
        "outbursts": [_listed(episode) for episode in episodes if not episode.is_fade],
        "fades": [_listed(episode) for episode in episodes if episode.is_fade],
    }
    return values, plot_episodes(points, episodes)


def _listed(episode: Episode) -> dict[str, Any]:
    values = asdict(episode) | {"points": len(episode.points), "summary": episode.summary}
    del values["is_fade"]
    return values
