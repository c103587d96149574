"""Grows a first guess into a fit over the whole image, and judges whether it is real."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.coordinates import ARCSEC_PER_DEG

from ..catalogs.stars import Stars
from ..detection import Sources
from ..grids import Points, nearest
from ..statistics import median
from .plate import AFFINE, MODELS, Model, Plate, project

GROWTH_ROUNDS = 12
# A prediction worsens by about this share of its distance from the nearest matched star.
EXTRAPOLATION_ERROR = 0.02
# A star is not matched within a circle that is more likely than this to hold a source anyway.
MAX_CHANCE_OF_A_NEIGHBOUR = 0.2
STARS_PER_SOURCE = 2
LEAST_STARS_TRIED = 40
STARS_PER_TERM = 3
OUTLIER_MEDIANS = 3.5
LEAST_OUTLIER_PX = 0.3
# Distortion is fitted only when matched stars span this share of both sides.
SPAN_FOR_DISTORTION = 0.55

MIN_MATCHES = 5
QUAD_STARS = 4
MIN_MATCHED_SHARE = 0.35
MAX_SHEAR = 0.03
CHANCE_RING_RADII = 5


@dataclass(frozen=True)
class Match:
    plate: Plate
    sources: Indices
    stars: Indices
    rms_px: float


def match_radius_px(sources: Sources) -> float:
    return max(2.0, 0.6 * sources.fwhm_px)


def refine(plate: Plate, anchors: Points, sources: Sources, stars: Stars) -> Match | None:
    """Match outward from the `anchors`, the pixels where `plate` is known to be about right."""
    best, pairs = 0, b""
    for _ in range(GROWTH_ROUNDS):
        seen, known = pair_up(plate, anchors, sources, stars)
        if len(seen) < MIN_MATCHES:
            return None
        if pairs == (pairs := seen.tobytes() + known.tobytes()):
            break
        xy, ra, dec = sources.xy[seen], stars["ra"][known], stars["dec"][known]
        plate, kept = _robust_fit(plate, xy, ra, dec)
        anchors = xy[kept]
        if len(anchors) <= best:
            break
        best = len(anchors)
    offsets = np.abs(plate.to_pixels(ra[kept], dec[kept]) - anchors)
    return Match(plate, seen[kept], known[kept], math.sqrt(np.mean(offsets**2)))


def pair_up(
    plate: Plate, anchors: Points, sources: Sources, stars: Stars
) -> tuple[Indices, Indices]:
    """Return sources and their stars. A source goes to the brightest star that claims it."""
    known, predicted = _in_view(plate, sources, stars)
    distance, seen = nearest(sources.xy, predicted)
    area_per_source = plate.sensor.width * plate.sensor.height / len(sources)
    widest_px = math.sqrt(MAX_CHANCE_OF_A_NEIGHBOUR * area_per_source / math.pi)
    slack_px = EXTRAPOLATION_ERROR * nearest(anchors, predicted)[0]
    close = (distance < match_radius_px(sources) + slack_px) & (slack_px < widest_px)
    seen, first = np.unique(seen[close], return_index=True)
    return seen, known[close][first]


def chance_of_accident(match: Match, sources: Sources, stars: Stars) -> float:
    """Return the probability that unrelated stars would fit this well.

    The brightest stars and sources are compared at several depths, as either list may go much
    deeper than the other. A depth counts only if a fair share of its stars was found.
    """
    if match.plate.shear > MAX_SHEAR or len(match.sources) < MIN_MATCHES:
        return 1.0
    _, predicted = _in_view(match.plate, sources, stars)
    fitted = max(QUAD_STARS, len(match.plate.model))
    area = match.plate.sensor.width * match.plate.sensor.height
    chance = 1.0
    for source_count in _depths(len(sources)):
        distance, seen = nearest(sources.xy[:source_count], predicted)
        for radius in (match_radius_px(sources), match_radius_px(sources) / 3):
            for count in _depths(len(predicted)):
                near = distance[:count]
                hits = len(set(seen[:count][near < radius]))
                if hits <= fitted or hits < MIN_MATCHED_SHARE * count:
                    continue
                # In a cluster, near misses show the true odds of a hit better than the mean does.
                misses = np.sum((near >= 2 * radius) & (near < CHANCE_RING_RADII * radius))
                local = misses / (CHANCE_RING_RADII**2 - 4) / max(count - hits, count / 2)
                odds = min(max(source_count * math.pi * radius**2 / area, local), 1.0)
                chance = min(chance, float(bdtrc(hits - fitted - 1, count - fitted, odds)))
    return chance


def _depths(total: int) -> list[int]:
    return [depth for depth in (8, 20, 50, 150, 500) if depth < total] + [total]


def _in_view(plate: Plate, sources: Sources, stars: Stars) -> tuple[Indices, Points]:
    predicted = plate.to_pixels(stars["ra"], stars["dec"])
    count = max(STARS_PER_SOURCE * len(sources), LEAST_STARS_TRIED)
    known = np.flatnonzero(plate.sensor.holds(predicted))[:count]
    return known, predicted[known]


def _robust_fit(start: Plate, xy: Points, ra: Floats, dec: Floats) -> tuple[Plate, Flags]:
    """Drop false pairs, then take the simplest model that the rest call for."""

    plane, px_per_rad = (
        project(start.centre, ra, dec),
        math.degrees(ARCSEC_PER_DEG) / start.scale_arcsec,
    )
    terms = start.terms(xy, MODELS[-1])

    def offsets_px(model: Model, kept: Flags) -> Floats:
        design = terms[:, : len(model)]
        coefficients = np.linalg.lstsq(design[kept], plane[kept], rcond=None)[0]
        return np.asarray(np.abs(design @ coefficients - plane) * px_per_rad)

    def inliers(offsets: Floats) -> Flags:
        return offsets <= max(OUTLIER_MEDIANS * median(offsets), LEAST_OUTLIER_PX)

    kept = inliers(np.abs(start.to_pixels(ra, dec) - xy))
    for _ in range(2):
        kept = inliers(offsets_px(_allowed_models(start, xy[kept])[-1], kept))

    def information_criterion(model: Model) -> float:
        values, variance = 2 * int(kept.sum()), np.mean(offsets_px(model, kept)[kept] ** 2)
        return values * math.log(variance + 1e-6) + 2 * len(model) * math.log(values)

    model = min(_allowed_models(start, xy[kept]), key=information_criterion)
    return Plate.fit(start.sensor, start.is_flipped, xy[kept], ra[kept], dec[kept], model), kept


def _allowed_models(plate: Plate, xy: Points) -> list[Model]:
    span = min(np.ptp(xy.real) / plate.sensor.width, np.ptp(xy.imag) / plate.sensor.height)
    most_terms = max(len(xy) // STARS_PER_TERM, 2)
    if span < SPAN_FOR_DISTORTION:
        most_terms = min(most_terms, len(AFFINE))
    return [model for model in MODELS if len(model) <= most_terms]
