"""How well a site's equipment suits a target."""

from typing import NamedTuple, Protocol

import numpy as np

from campaigns_app.scheduler.columns import Bands, Columns
from campaigns_app.scheduler.exposures import EXPOSURES_S, LONGEST_INTEGRATION_S, Exposures
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.rules import (
    HIGHEST_SCORE,
    Points,
    Veto,
    clamped,
    ladder,
    points_of,
    total,
)
from openastro.sky.arrays import Flags, Floats
from openastro.sky.bands import CLEAR
from openastro.sky.brightness import IDEAL, Conditions
from sites_app.optics import REFERENCE_EXPOSURE_S

# Each ladder is (threshold, points), the most severe step first.
MARGIN_BELOW_MAG = ((1.0, -50.0), (2.0, -30.0), (3.0, -15.0))
SATURATES_BEYOND_MAG, SATURATION_POINTS = 15.0, -15.0
SMALL_FIELD_POINTS = -40.0
PIXELS_PER_FWHM_BELOW = ((1.0, -20.0), (1.5, -10.0))
EXTENDED_SHARE = 0.25
OVERSAMPLED_PIXELS, OVERSAMPLED_POINTS = 8.0, -10.0
NO_FILTER_POINTS = -50.0
MANUAL_SERIES_POINTS = -15.0
THROTTLED_POINTS = -50.0


class Pairing(Protocol):
    """One site and many targets, or many sites and one target."""

    @property
    def targets(self) -> Columns: ...

    @property
    def rigs(self) -> Rigs: ...

    @property
    def exposures(self) -> Exposures: ...


class Pair(NamedTuple):
    targets: Columns
    rigs: Rigs
    conditions: Conditions = IDEAL

    @property
    def exposures(self) -> Exposures:
        return Exposures(*self)


def margin_mag(pair: Pairing) -> Floats:
    """Return how far above the site's limit the target is; NaN if its brightness is unknown."""
    limit_mag, targets = pair.exposures.limiting_mag, pair.targets
    if targets.is_occultation.any():
        # Its chords are dealt days ahead, and video is binned until only the sky's noise counts.
        seconds = np.fmin(targets.max_exposure_s, LONGEST_INTEGRATION_S)
        video_mag = pair.rigs.depth_mag + 1.25 * np.log10(seconds / REFERENCE_EXPOSURE_S)
        limit_mag = np.where(targets.is_occultation, video_mag, limit_mag)
    return np.asarray(limit_mag - targets.magnitude)


def brightness(pair: Pairing) -> Floats:
    margin = margin_mag(pair)
    return ladder(
        *((margin < below, points) for below, points in MARGIN_BELOW_MAG),
        (margin > SATURATES_BEYOND_MAG, SATURATION_POINTS),
    )


def field(pair: Pairing) -> Floats:
    return ladder((pair.rigs.field_deg < pair.targets.needed_field_deg, SMALL_FIELD_POINTS))


def sampling(pair: Pairing) -> Floats:
    pixels = pair.rigs.pixels_per_fwhm
    coarse = ladder(*((pixels < below, points) for below, points in PIXELS_PER_FWHM_BELOW))
    fine = ladder((pixels > OVERSAMPLED_PIXELS, OVERSAMPLED_POINTS))
    return np.where(pair.targets.is_extended, coarse * EXTENDED_SHARE + fine, coarse + fine)


def filters(pair: Pairing) -> Floats:
    """Cost the share of the wanted bands that is missing. Unfiltered data still has its use."""
    return NO_FILTER_POINTS * pair.rigs.by_bands(pair.targets, _missing)


def automation(pair: Pairing) -> Floats:
    return ladder((pair.targets.requires_high_cadence & pair.rigs.is_manual, MANUAL_SERIES_POINTS))


def throttled(pair: Pairing) -> Floats:
    return ladder((pair.rigs.is_throttled, THROTTLED_POINTS))


def score(pair: Pairing) -> tuple[Floats, Points]:
    points = points_of(pair, brightness, field, sampling, filters, automation, throttled)
    return clamped(HIGHEST_SCORE + total(points)), points


def is_able(pair: Pairing) -> Flags:
    return ~(_lacks_gps(pair) | _lacks_aperture(pair) | _is_too_faint(pair) | _is_too_bright(pair))


def _missing(wanted: Bands, owned: Bands) -> float:
    wanted = wanted - {CLEAR}
    return len(wanted - owned) / len(wanted) if wanted else 0.0


def _lacks_gps(pair: Pairing) -> Flags:
    return pair.targets.requires_gps & ~pair.rigs.has_gps


def _lacks_aperture(pair: Pairing) -> Flags:
    return pair.rigs.aperture_mm < pair.targets.min_aperture_mm


def _is_too_faint(pair: Pairing) -> Flags:
    return margin_mag(pair) < 0.0


def _is_too_bright(pair: Pairing) -> Flags:
    """Only the moment of an occultation is wanted, which a saturated star gives too."""
    saturates: Flags = pair.exposures.unsaturated_s < EXPOSURES_S[0]
    return saturates & ~pair.targets.is_occultation


VETOES = (
    Veto("no_gps", "The target needs GPS timing, which this site lacks.", _lacks_gps),
    Veto("small_aperture", "The target needs a larger aperture.", _lacks_aperture),
    Veto("too_faint", "The target is too faint for this site's equipment and sky.", _is_too_faint),
    Veto("too_bright", "The target saturates this site's camera in a millisecond.", _is_too_bright),
)
