"""Where to put the target's aperture."""

import math
from dataclasses import dataclass

import numpy as np

from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg

from ..catalogs.stars import Stars
from ..detection import DETECTION_SIGMA, measure_shapes
from ..errors import FrameError
from ..flags import Flag
from ..frame import Field
from ..grids import nearest
from ..results import Position, Request
from .apertures import Photometer

# Published positions are seldom worse than this.
IDENTITY_ARCSEC = 2.0
SAME_PLACE_ARCSEC = 0.5
# In FWHM: among wide stars, one this close to the given place is taken for the target.
ROUGH_POSITION = 0.3
# In a wider circle, a source that the catalog lacks is too likely to be something else.
WIDEST_SEARCH_ARCSEC = 15.0
# In FWHM: how far the centre of light may lie from the predicted place.
CENTRING_REACH = 0.75


@dataclass(frozen=True)
class Spot:
    xy: complex
    is_centred: bool  # on light that was found there, not only on the prediction
    star: Stars  # the target, if it is in the catalog
    # Where it should be. On a galaxy the centre of light is no guide.
    expected_xy: complex | None = None
    is_newcomer: bool = False  # known to be none of the catalog's stars


def locate(photometer: Photometer, request: Request) -> Spot:
    field, width_px = photometer.field, photometer.width_px
    position, star = (request.ra_deg, request.dec_deg), Stars.none()
    if not request.motion_arcsec_per_hour:
        position, star = _as_catalogued(field, position)
    if not field.contains(*position):
        raise _wrong_field(field, position)
    xy = field.match.plate.locate(position)
    search_px = min(request.position_error_arcsec, WIDEST_SEARCH_ARCSEC) / field.scale_arcsec
    reach_px = max(CENTRING_REACH * width_px, IDENTITY_ARCSEC / field.scale_arcsec)
    predicted, xy = xy, _newcomer_near(field, xy, search_px, reach_px)
    shapes = measure_shapes(field.image.light, np.array([xy.real]), np.array([xy.imag]), width_px)
    centre = complex(shapes.x[0], shapes.y[0])
    # Centring on mere noise would always find a little light, and so fake a detection.
    snr = float(np.nan_to_num(photometer.measure(np.array([centre]), 0.8 * width_px).snr[0]))
    is_centred = bool(
        snr > DETECTION_SIGMA and abs(centre - xy) < reach_px and _is_peak(field, centre)
    )
    expected = predicted if abs(xy - predicted) < reach_px else xy
    if not is_centred:
        centre = xy
    is_newcomer = bool(request.motion_arcsec_per_hour) or _is_beside_star(
        field, request, star, centre, max(snr, 1.0)
    )
    return Spot(centre, is_centred, Stars.none() if is_newcomer else star, expected, is_newcomer)


def _is_beside_star(
    field: Field, request: Request, star: Stars, centre: complex, snr: float
) -> bool:
    """Tell a target next to a catalog star from that star itself, given with a rough position."""
    plate, sources = field.match.plate, field.sources
    given = plate.locate((request.ra_deg, request.dec_deg))
    if not len(star):
        places, _, listed = field.neighbours
        doubt_px = max(ROUGH_POSITION * sources.fwhm_px, 3 * field.match.rms_px)
        return bool(np.abs(places[:listed] - given).min(initial=np.inf) > doubt_px)
    place = plate.locate((float(star["ra"][0]), float(star["dec"][0])))
    if not SAME_PLACE_ARCSEC < abs(given - place) * field.scale_arcsec < IDENTITY_ARCSEC:
        return False
    # Two sources draw the centre of light away from the star, towards the given place.
    drawn_px = ((centre - place) * (given - place).conjugate()).real / abs(given - place)
    return drawn_px > 3 * math.hypot(field.match.rms_px, sources.fwhm_px / 2 / snr)


def _as_catalogued(field: Field, position: Position) -> tuple[Position, Stars]:
    """A star given by its place in 2000 or 2016 is looked for where it has moved since."""
    stars = field.stars
    epochs = [stars, stars.at_epoch(2000.0), stars.at_epoch(2016.0)]
    apart_deg = np.min([separation_deg(*position, s["ra"], s["dec"]) for s in epochs], axis=0)
    star = stars.take(np.flatnonzero(apart_deg * ARCSEC_PER_DEG < IDENTITY_ARCSEC)[:1])
    return ((float(star["ra"][0]), float(star["dec"][0])) if len(star) else position), star


def _newcomer_near(field: Field, xy: complex, search_px: float, reach_px: float) -> complex:
    """Return the nearest source that may be the target, or else the predicted place."""
    distance = np.abs(field.sources.xy - xy)
    known = field.match.plate.to_pixels(field.stars["ra"], field.stars["dec"])
    for i in sorted(np.flatnonzero(distance < search_px + reach_px), key=distance.__getitem__):
        if distance[i] < reach_px or nearest(known, field.sources.xy[i : i + 1])[0][0] > reach_px:
            return complex(field.sources.xy[i])
    return xy


def _is_peak(field: Field, xy: complex) -> bool:
    """On a neighbour's flank the centre of light keeps sliding."""
    fwhm_px = max(field.sources.fwhm_px, 2.5)
    again = measure_shapes(field.image.light, np.array([xy.real]), np.array([xy.imag]), fwhm_px)
    return abs(complex(again.x[0], again.y[0]) - xy) < fwhm_px / 4


def _wrong_field(field: Field, position: Position) -> FrameError:
    centre = field.match.plate.centre
    apart_deg = float(separation_deg(*centre, *position))
    return FrameError(
        f"The target is outside the frame, {apart_deg * 60:.1f}′ from its centre at "
        f"RA {centre[0]:.4f}°, Dec {centre[1]:+.4f}°. Check the pointing and the target's name.",
        Flag.WRONG_FIELD,
    )
