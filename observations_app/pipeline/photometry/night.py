"""Solves for every frame's zero point and every comparison star's magnitude, all at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.coordinates import ARCSEC_PER_DEG, unit_vectors

from ..statistics import known_median, robust_sigma
from .apertures import MAG_PER_RELATIVE_FLUX
from .calibration import Calibration, calibrate_at_target, no_flat_error
from .ensemble import BRIGHT_STARS, FRAMES_TO_JUDGE, OUTLIER_SIGMA, PEERS
from .growth import STANDARD, between
from .record import Record
from .selection import ENOUGH_MEMBERS, MAX_FILL, STANDARDS, choose_check_star

WEIGHING_ROUNDS, SOLVING_ROUNDS = 4, 12


@dataclass(frozen=True)
class StarTable:
    """A row for each frame and a column for each star; NaN where it was not measured."""

    ids: list[str]
    places: Floats
    catalog: Floats
    mags: Floats  # instrumental
    errors: Floats
    standard_mags: Floats  # in the aperture that zero points are quoted for
    distance_errors: Floats
    outward: Floats
    is_clean: Flags  # for each star

    @classmethod
    def of(cls, records: Sequence[Record], radius_arcsec: float) -> "StarTable":
        ids, columns_of = _identified(records)
        values = np.full((7, len(records), len(ids)), np.nan)
        fixed = np.full((5, len(ids)), np.nan)
        for row, (record, columns) in enumerate(zip(records, columns_of, strict=True)):
            radius_px, seconds = radius_arcsec / record.scale_arcsec, record.measurement.exposure_s
            adu = between(record.radii_px, record.adu, radius_px)
            adu = np.where(adu > 0, adu, np.nan)
            noise = between(record.radii_px, record.error_adu, radius_px) / adu
            values[:, row, columns] = (
                -2.5 * np.log10(adu / seconds),
                MAG_PER_RELATIVE_FLUX * np.hypot(noise, record.sampling_error),
                -2.5 * np.log10(record.adu[STANDARD] / seconds),
                record.distance_error_mag,
                record.outward,
                record.fill,
                record.stray_share,
            )
            given = np.concatenate([record.places, record.catalog])
            fixed[:, columns] = np.where(
                np.isnan(given[2]) & np.isfinite(fixed[0, columns]), fixed[:, columns], given
            )
        mags, errors, standard, distance_errors, outward, fill, stray = values
        is_clean = _clean(
            errors, fill, stray, np.isfinite(fixed[2]), np.isfinite(mags).mean(axis=0)
        )
        return cls(
            ids, fixed[:2], fixed[2:], mags, errors, standard, distance_errors, outward, is_clean
        )


def _identified(records: Sequence[Record]) -> tuple[list[str], list[Indices]]:
    """Return the stars' ids and each record's columns. An unlisted star is known by its place."""
    places = {
        name: place
        for record in records
        for name, place in zip(record.ids, unit_vectors(*record.places), strict=True)
        if name
    }
    ids = sorted(places)
    column_of = {name: column for column, name in enumerate(ids)}
    known = np.array([places[name] for name in ids]).reshape(-1, 3)
    columns_of = []
    for record in records:
        columns = np.array([column_of.get(name, -1) for name in record.ids], int)
        reach_rad = math.radians(record.measurement.fwhm_arcsec / ARCSEC_PER_DEG)
        for i, place in zip(
            np.flatnonzero(columns < 0), unit_vectors(*record.places[:, columns < 0]), strict=True
        ):
            distance_rad = np.linalg.norm(known - place, axis=1)
            if distance_rad.min(initial=np.inf) < reach_rad:
                columns[i] = distance_rad.argmin()
            else:
                columns[i], known = len(known), np.vstack([known, place])
        columns_of.append(columns)
    return ids + [""] * (len(known) - len(ids)), columns_of


def _clean(
    errors: Floats, fill: Floats, stray: Floats, is_listed: Flags, presence: Floats
) -> Flags:
    errors, fill, stray = (known_median(values, axis=0) for values in (errors, fill, stray))
    for least_snr, most_stray in STANDARDS:
        good = (
            (errors < MAG_PER_RELATIVE_FLUX / least_snr) & (stray < most_stray) & (fill < MAX_FILL)
        )
        if (good & is_listed).sum() >= ENOUGH_MEMBERS:
            break
    # What the catalog lacks and few frames show may be a cosmic ray or an asteroid.
    return good & (is_listed | (presence > 0.5))


@dataclass(frozen=True)
class Night:
    table: StarTable
    zero_points: Floats  # on the catalog's scale; NaN for a frame with none of the stars
    star_mags: Floats
    weights: Floats  # each frame's add up to one
    excess_variance: Floats  # of each star, beyond its photon noise
    check: int | None
    calibration: Calibration
    flat_error: float

    @classmethod
    def solve(cls, table: StarTable) -> "Night | None":
        """None if no star is fit to compare with."""
        is_listed = np.isfinite(table.catalog[0])
        if not (table.is_clean & is_listed).any():
            return None
        is_seen = np.isfinite(table.mags) & table.is_clean
        # A star that is often missing would put a step into the curve wherever it goes.
        standing = is_seen.mean(axis=0) ** 2
        noise = known_median(table.errors**2 + table.distance_errors**2, axis=0)
        check = choose_check_star(np.nan_to_num(standing / noise) * is_listed)
        is_compared = table.is_clean & (np.arange(len(standing)) != check)
        zero_points, star_mags, weights, excess = _solve(table, is_seen, standing * is_compared)

        used = np.flatnonzero(is_compared & is_listed)
        mean_errors = np.sqrt(1 / np.nansum(table.errors[:, used] ** -2, axis=0))
        mags, catalog_errors, colours = table.catalog[:, used]
        outward = known_median(table.outward[:, used], axis=0)
        fit = calibrate_at_target(
            mags - star_mags[used], mean_errors, catalog_errors, colours, outward
        )
        return cls(
            table,
            zero_points + fit.zero_point,
            star_mags + fit.zero_point,
            weights,
            excess,
            check,
            fit,
            no_flat_error(fit, mean_errors),
        )

    def error(self, row: int) -> float:
        """Return the error of one frame's zero point against the others'."""
        variance = self.table.errors[row] ** 2 + np.maximum(self.excess_variance, 0)
        return math.sqrt(np.nansum(self.weights[row] ** 2 * variance))

    def excess_error(self, magnitude: float) -> float:
        """Return what stars of this brightness scatter by, on top of their photon noise."""
        clean = np.flatnonzero(self.table.is_clean)
        peers = clean[np.argsort(np.abs(self.star_mags[clean] - magnitude))[:PEERS]]
        return math.sqrt(max(np.median(self.excess_variance[peers]), 0.0))

    def aperture_correction(self, row: int) -> float:
        bright = self._brightest(row)
        return float(np.median((self.table.mags - self.table.standard_mags)[row, bright]))

    def patchiness_mag(self, row: int) -> float:
        """Return how unevenly the stars have dimmed, beyond their noise."""
        bright = self._brightest(row)
        spread = robust_sigma(self.star_mags[bright] - self.table.mags[row, bright])
        return math.sqrt(max(spread**2 - 2 * np.median(self.table.errors[row, bright]) ** 2, 0.0))

    def _brightest(self, row: int) -> Indices:
        seen = np.flatnonzero(self.table.is_clean & np.isfinite(self.table.mags[row]))
        return seen[np.argsort(self.table.errors[row, seen])[:BRIGHT_STARS]]


def _solve(
    table: StarTable, is_seen: Flags, standing: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the zero points, the stars' magnitudes, their weights and their excess variances."""
    mags = np.where(is_seen, table.mags, np.nan)
    photon_variance, count = table.errors**2, is_seen.sum(axis=0)
    zero_points = known_median(table.catalog[0] - mags, axis=1)
    star_mags = known_median(mags + zero_points[:, None], axis=0)
    zero_points = known_median(star_mags - mags, axis=1)
    unrest = excess = np.zeros(len(count))
    for _ in range(WEIGHING_ROUNDS):
        variance = photon_variance + table.distance_errors**2 + unrest
        misses = np.abs(mags + zero_points[:, None] - star_mags) / np.sqrt(variance)
        allowed = OUTLIER_SIGMA * np.fmax(1.5 * known_median(misses, axis=1), 1.0)[:, None]
        # A wild value loses its weight gradually, so that no result jumps with a small change.
        trust = np.nan_to_num(1 / variance / (1 + (misses / allowed) ** 4))
        weights = _shares(trust * standing, axis=1)
        for _ in range(SOLVING_ROUNDS):
            zero_points = _mean(star_mags - mags, weights, axis=1)
            star_mags = _mean(mags + zero_points[:, None], _shares(trust, axis=0), axis=0)
        # Each star is judged against the others alone, as it pulls the zero point its own way.
        others = np.maximum(1 - weights, 1e-3)
        residuals = (mags + zero_points[:, None] - star_mags) / others
        shared = np.nan_to_num(weights**2 * (photon_variance + np.maximum(excess, 0)))
        expected = photon_variance + (shared.sum(axis=1, keepdims=True) - shared) / others**2
        beyond = residuals**2 * count / np.maximum(count - 1, 1) - expected
        excess = np.nan_to_num(_mean(beyond, _shares(trust, axis=0), axis=0)) * (count > 1)
        unrest = np.maximum(excess, 0) * (count >= FRAMES_TO_JUDGE)
    return zero_points, star_mags, weights, excess


def _shares(weights: Floats, axis: int) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=axis, keepdims=True), 1e-300))


def _mean(values: Floats, shares: Floats, axis: int) -> Floats:
    return np.where(shares.any(axis=axis), np.nansum(values * shares, axis=axis), np.nan)
