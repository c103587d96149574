"""All that a night's result needs of one frame, so that its pixels are read only once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

import numpy as np

from openastro.sky.arrays import Floats

from ..catalogs.magnitudes import colours, magnitudes
from ..flags import Flag
from ..results import CheckStar, ComparisonStar, Measurement, Method, Request
from .crowding import stray_light_adu
from .growth import Growth
from .reading import Reading
from .selection import distance_error_mag

RECORD_VERSION = 1
DIGITS = 7


@dataclass(frozen=True)
class Record:
    """Fluxes have a row for each radius, and a column for each star."""

    measurement: Measurement  # as the frame alone gave it
    scale_arcsec: float
    radii_px: Floats
    airmass: float | None
    usual_zero_point: float | None
    has_flat: bool
    # The target. A flux that was fitted is scaled to each radius as a star's would be.
    target_adu: Floats
    target_error_adu: Floats
    target_sky_error_adu: Floats
    target_stray_adu: Floats
    target_catalog: Floats  # its magnitude and colour there
    bias_adu: float
    shadow_mag: float
    target_sampling_error: float
    # The stars.
    ids: list[str]
    places: Floats  # right ascension and declination
    catalog: Floats  # magnitude, its error and colour
    adu: Floats
    error_adu: Floats
    fill: Floats
    stray_share: Floats
    distance_error_mag: Floats
    outward: Floats  # the squared distance from the frame's centre, less the target's
    sampling_error: float

    @classmethod
    def of(
        cls,
        measurement: Measurement,
        reading: Reading,
        growth: Growth,
        airmass: float | None,
        request: Request,
    ) -> "Record":
        exposure, light = reading.exposure, reading.target_light
        photometer, xy, star = exposure.photometer, exposure.spot.xy, exposure.spot.star
        band, sensor = exposure.passband.catalog_band, photometer.field.match.plate.sensor
        target = growth.target_adu, growth.target_error_adu, growth.target_sky_error_adu
        stray_adu = np.zeros(len(growth.radii_px))
        if light.method == Method.APERTURE:
            stray_adu += [
                stray_light_adu(
                    photometer.field, np.array([xy]), radius_px, exposure.spot.is_newcomer
                )[0]
                for radius_px in growth.radii_px
            ]
        else:
            shares, flux = growth.shares(reading.radius_px), light.flux
            target = shares * flux.adu, shares * flux.error_adu, shares * flux.sky_error_adu
        outward = np.abs(growth.xy - sensor.centre) ** 2 - abs(xy - sensor.centre) ** 2
        listed = [magnitudes(star, band)[0][0], colours(star)[0]] if len(star) else [np.nan] * 2
        return cls(
            measurement,
            photometer.field.scale_arcsec,
            growth.radii_px,
            airmass,
            request.usual_zero_point,
            "flat" in measurement.applied,
            *target,
            stray_adu,
            np.array(listed),
            light.bias_adu,
            light.shadow_mag,
            light.flux.sampling_error,
            growth.stars.ids.tolist(),
            np.array([growth.stars["ra"], growth.stars["dec"]]),
            np.array([*magnitudes(growth.stars, band), colours(growth.stars)]),
            growth.adu,
            growth.error_adu,
            growth.fill,
            growth.stray_share,
            distance_error_mag(photometer, growth.xy, xy),
            outward / sensor.half_diagonal_px**2,
            photometer.detector.sampling_error,
        )

    def to_json(self) -> dict[str, Any]:
        stored = {name: _plain(name, value) for name, value in vars(self).items()}
        return stored | {"version": RECORD_VERSION, "measurement": _stored(self.measurement)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Record":
        if stored.get("version") != RECORD_VERSION:
            raise ValueError("This is no record of this pipeline. Measure the frame again.")
        values: dict[str, Any] = {
            field.name: np.array(stored[field.name], float)
            if field.type is Floats
            else stored[field.name]
            for field in fields(cls)
        }
        values["measurement"] = _restored(stored["measurement"])
        return cls(**values)


def _plain(name: str, value: Any) -> Any:
    """JSON has no NaN, and needs no more digits than the noise leaves."""
    if not isinstance(value, np.ndarray):
        return value
    if name == "places":
        return np.round(value, DIGITS).tolist()
    is_known = np.isfinite(value)
    top = np.abs(value[is_known]).max(initial=0.0) or 1.0
    rounded = np.round(value, DIGITS - int(np.log10(top)))
    return np.where(is_known, rounded.astype(object), np.array(None)).tolist()


def _stored(measurement: Measurement) -> dict[str, Any]:
    bare = replace(measurement, comparison_stars=(), series={}, record={})
    mid = measurement.obs_mid
    return vars(bare) | {
        "check_star": measurement.check_star and vars(measurement.check_star),
        "obs_mid": mid and mid.isoformat(),
        "comparison_stars": [list(vars(star).values()) for star in measurement.comparison_stars],
    }


def _restored(stored: Mapping[str, Any]) -> Measurement:
    known = {f.name: stored[f.name] for f in fields(Measurement) if f.name in stored}
    return replace(
        Measurement(**known),
        obs_mid=stored["obs_mid"] and datetime.fromisoformat(stored["obs_mid"]),
        comparison_stars=tuple(ComparisonStar(*star) for star in stored["comparison_stars"]),
        check_star=stored["check_star"] and CheckStar(**stored["check_star"]),
        flags=tuple(map(Flag, stored["flags"])),
        notes=tuple(stored["notes"]),
        applied=tuple(stored["applied"]),
        method=Method(stored["method"]),
    )
