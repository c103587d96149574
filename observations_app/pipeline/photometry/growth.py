"""The target and the stars that may be compared with it, each in apertures of several sizes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from openastro.sky.arrays import Flags, Floats, Indices

from ..catalogs.magnitudes import magnitudes
from ..catalogs.stars import Stars
from ..grids import Points
from ..statistics import robust_sigma
from .apertures import SKY_RING, STANDARD_RADIUS
from .crowding import stray_light_adu
from .ensemble import BRIGHT_STARS, LEAST_SNR, SATURATED_FILL
from .exposure import RADIUS_RANGE, Exposure
from .selection import MAX_CANDIDATES, MAX_MEMBERS, STANDARDS, distance_error_mag

# In star widths.
RADII = (RADIUS_RANGE[0], 1.1, STANDARD_RADIUS, 2.0)
MOST_UNLISTED = 40
FEWEST_TO_COMPARE = 5
CORE, STANDARD = 0, 2


@dataclass(frozen=True)
class Growth:
    """Fluxes have a row for each radius. The stars come best first.

    Those that the catalog lacks come last and have no id. They may be no stars at all.
    """

    radii_px: Floats
    stars: Stars
    xy: Points
    adu: Floats
    error_adu: Floats
    fill: Floats
    stray_share: Floats
    target_adu: Floats
    target_error_adu: Floats
    target_sky_error_adu: Floats

    @property
    def is_listed(self) -> Flags:
        return np.asarray(self.stars.ids != "")

    @cached_property
    def cleanest(self) -> Indices:
        """The stars that best show what a star looks like here."""
        snr = (self.adu[STANDARD] / self.error_adu[STANDARD])[self.is_listed]
        for least_snr, most_stray in STANDARDS:
            good = np.flatnonzero(
                (snr > least_snr) & (self.stray_share[self.is_listed] < most_stray)
            )
            if len(good) >= 3:
                return good[:BRIGHT_STARS]
        return np.arange(min(len(snr), BRIGHT_STARS))

    def star_adu(self, radius_px: float) -> Floats:
        return between(self.radii_px, self.adu, radius_px)

    def shares(self, radius_px: float) -> Floats:
        """Return a star's light within each radius, over its light within this one."""
        ratios = (self.adu / self.star_adu(radius_px))[:, self.cleanest]
        return np.asarray(np.median(ratios, axis=1)) if ratios.size else np.ones(len(RADII))

    def aperture_error(self, radius_px: float) -> float:
        """Return the share by which stars differ in what this aperture holds of their light.

        Their images change across the field, and a small aperture minds that most.
        """
        stars, adu = self.cleanest, self.star_adu(radius_px)
        if len(stars) < FEWEST_TO_COMPARE:
            return 0.0
        whole, error = self.adu[STANDARD], between(self.radii_px, self.error_adu, radius_px)
        noise = np.abs(self.error_adu[STANDARD] ** 2 - error**2) / whole**2
        excess = robust_sigma(np.log(np.abs(adu / whole))[stars]) ** 2 - np.median(noise[stars])
        return math.sqrt(max(np.nan_to_num(excess), 0.0))

    def halo(self) -> tuple[float, float]:
        """Return how much more light the target has around its core than a star, and the error."""
        ratios = (self.adu[STANDARD] / self.adu[CORE])[self.cleanest]
        if not len(ratios):
            return 0.0, np.inf
        ratio, core_adu = float(np.median(ratios)), self.target_adu[CORE]
        inner, outer = self.target_error_adu[[CORE, STANDARD]] ** 2
        variance = abs(outer - inner) + (ratio - 1) ** 2 * inner
        variance += (robust_sigma(ratios) * core_adu) ** 2
        return float(self.target_adu[STANDARD] - ratio * core_adu), float(np.sqrt(variance))


def between(radii: Floats, rows: Floats, radius: float) -> Floats:
    """Interpolate between apertures, which is to measure in one with a soft rim."""
    place = float(np.interp(radius, radii, np.arange(len(radii))))
    low, high = int(place), int(np.ceil(place))
    return np.asarray(rows[low] + (place - low) * (rows[high] - rows[low]))


def _candidates(exposure: Exposure) -> tuple[Stars, Points, Floats]:
    """Return the stars to measure, with their places and the share of stray light on each."""
    photometer, target_xy = exposure.photometer, exposure.spot.xy
    field, sources, width_px = photometer.field, photometer.field.sources, photometer.width_px
    star_of = np.full(len(sources), -1)
    star_of[field.match.sources] = field.match.stars
    stars = field.stars.take(star_of)
    is_steady = (star_of < 0) | (stars["variable"] != 1)
    is_listed = (star_of >= 0) & np.isfinite(magnitudes(stars, exposure.passband.catalog_band)[0])
    is_apart = np.abs(sources.xy - target_xy) > SKY_RING[0] * width_px
    variance = sources.snr**-2 + distance_error_mag(photometer, sources.xy, target_xy) ** 2
    order = np.argsort(variance, kind="stable")
    order = order[(is_steady & is_apart)[order]]

    def least_blended(which: Indices, count: int) -> tuple[Indices, Floats]:
        which = which[photometer.fill(sources.xy[which]) < SATURATED_FILL]
        stray = stray_light_adu(field, sources.xy[which], RADII[1] * width_px) / sources.flux[which]
        rank = np.searchsorted([most for _, most in STANDARDS], stray)
        chosen = np.argsort(rank, kind="stable")[:count]
        return which[chosen], stray[chosen]

    listed, stray = least_blended(order[is_listed[order]][:MAX_CANDIDATES], MAX_MEMBERS)
    # A shallow catalog lacks the stars next to the target, which follow its changes best.
    best = order[:MOST_UNLISTED]
    others, more_stray = least_blended(best[~is_listed[best]], MOST_UNLISTED)
    ra, dec = field.match.plate.to_sky(sources.xy[others])
    unlisted = Stars("", np.full(len(others), ""), {"ra": ra, "dec": dec})
    xy = sources.xy[np.append(listed, others)]
    return Stars.joined([stars.take(listed), unlisted]), xy, np.append(stray, more_stray)


def measure_growth(exposure: Exposure) -> Growth:
    photometer = exposure.photometer
    stars, xy, stray = _candidates(exposure)
    radii_px = np.multiply(RADII, photometer.width_px)
    fluxes = photometer.measure_within(np.append(xy, exposure.spot.xy), list(radii_px))
    adu, error, sky_error = (
        np.array([getattr(one, name) for one in fluxes])
        for name in ("adu", "error_adu", "sky_error_adu")
    )
    whole = np.flatnonzero((adu > LEAST_SNR * error)[: STANDARD + 1, :-1].all(axis=0))
    return Growth(
        radii_px,
        stars.take(whole),
        xy[whole],
        adu[:, whole],
        error[:, whole],
        fluxes[0].fill[whole],
        stray[whole],
        adu[:, -1],
        error[:, -1],
        sky_error[:, -1],
    )
