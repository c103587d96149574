"""A night's final magnitudes, from the records of its frames in any order."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..flags import Flag
from ..results import CheckStar, ComparisonStar, Measurement, Method
from . import quality
from .apertures import STANDARD_RADIUS
from .calibration import LEFT_BY_FLAT
from .exposure import SAME_STATE_MAG, radius_in_fwhm
from .growth import STANDARD, between
from .night import Night, StarTable
from .reading import DETECTION_SNR, LIMIT_SNR, magnitude_error
from .record import Record

# What is judged anew against the whole night.
SETTLED_FLAGS = (Flag.CLOUDY, Flag.FOCUS_DRIFT, Flag.POOR_CALIBRATION)
# Below this usual signal to noise, the frames that pass DETECTION_SNR are the lucky ones.
MARGINAL_SNR = 4.0
FEWEST_FOR_LUCK = 3
CLEAR_PERCENTILE = 90


def settle_series(records: Sequence[Mapping[str, Any]]) -> list[Measurement]:
    """Return a measurement for each `Measurement.record` of one target, instrument and night."""
    frames = [Record.from_json(record) for record in records]
    settled = [frame.measurement for frame in frames]
    groups = defaultdict(list)
    for index in sorted(range(len(frames)), key=lambda index: _order(settled[index])):
        found = settled[index]
        groups[found.band, found.catalog_band, found.catalog_name].append(index)
    for indices in groups.values():
        if len(indices) > 1:
            for index, found in zip(indices, _settle([frames[i] for i in indices]), strict=True):
                settled[index] = found
    return [replace(found, record=dict(kept)) for found, kept in zip(settled, records, strict=True)]


def _order(found: Measurement) -> tuple[float, float]:
    """Even rounding errors must not depend on the order in which the frames came."""
    return found.bjd_tdb or 0.0, found.fwhm_arcsec


def _settle(records: list[Record]) -> Iterator[Measurement]:
    fwhm_arcsec = float(np.median([record.measurement.fwhm_arcsec for record in records]))
    snr = float(
        np.median([np.nan_to_num(r.target_adu[1] / r.target_error_adu[1]) for r in records])
    )
    standard_arcsec = np.median([r.radii_px[STANDARD] * r.scale_arcsec for r in records])
    radius_arcsec = radius_in_fwhm(snr) * float(standard_arcsec) / STANDARD_RADIUS
    night = Night.solve(StarTable.of(records, radius_arcsec))
    if night is None:
        yield from (record.measurement for record in records)
        return
    points = {
        row: point
        for row, record in enumerate(records)
        if (point := _Point.of(record, night, row, radius_arcsec))
    }
    usual = _Usual.of(list(points.values()), night, fwhm_arcsec)
    for row, record in enumerate(records):
        yield points[row].measurement(usual) if row in points else record.measurement


@dataclass(frozen=True)
class _Usual:
    """What the night as a whole was like."""

    fwhm_arcsec: float
    clear_zero_point: float  # at the zenith
    detection_snr: float
    colour_correction: float
    host_note: str

    @classmethod
    def of(cls, points: list["_Point"], night: Night, fwhm_arcsec: float) -> "_Usual":
        if not points:
            return cls(fwhm_arcsec, -math.inf, DETECTION_SNR, 0.0, "")
        zenith = [p.zero_point + quality.extinction_mag(p.record.airmass) for p in points]
        is_marginal = np.median([point.snr for point in points]) < MARGINAL_SNR
        listed_mag, colour = points[0].record.target_catalog
        mags = [point.mag(point.adu) for point in points if point.snr >= DETECTION_SNR]
        is_as_listed = bool(mags) and abs(np.median(mags) - listed_mag) < SAME_STATE_MAG
        # A host that shows on most frames is on the others too.
        notes = [point.findings.get(Flag.HOST_LIGHT, "") for point in points]
        return cls(
            fwhm_arcsec,
            float(np.percentile(zenith, CLEAR_PERCENTILE, method="higher")),
            LIMIT_SNR if is_marginal and len(points) >= FEWEST_FOR_LUCK else DETECTION_SNR,
            night.calibration.colour_correction(colour) if is_as_listed else 0.0,
            sorted(notes)[len(notes) // 2],
        )


@dataclass(frozen=True)
class _Point:
    """The target on one frame, in the night's aperture."""

    record: Record
    night: Night
    row: int
    radius_px: float
    aperture_correction: float
    adu: float
    error_adu: float
    sky_error_adu: float
    stray_adu: float

    @classmethod
    def of(cls, record: Record, night: Night, row: int, radius_arcsec: float) -> "_Point | None":
        radius_px = float(np.clip(radius_arcsec / record.scale_arcsec, *record.radii_px[[0, -1]]))
        columns = np.column_stack(
            [
                record.target_adu,
                record.target_error_adu,
                record.target_sky_error_adu,
                record.target_stray_adu,
            ]
        )
        target = between(record.radii_px, columns, radius_px)
        if not np.isfinite([*target, night.zero_points[row]]).all():
            return None
        return cls(record, night, row, radius_px, night.aperture_correction(row), *target.tolist())

    @property
    def snr(self) -> float:
        return self.adu / self.error_adu

    @property
    def zero_point(self) -> float:
        """For the standard aperture."""
        return float(self.night.zero_points[self.row]) + self.aperture_correction

    @property
    def findings(self) -> dict[Flag, str]:
        found = self.record.measurement
        return dict(zip(found.flags, found.notes, strict=True))

    def mag(self, adu: float) -> float:
        rate = adu / self.record.measurement.exposure_s
        return float(self.night.zero_points[self.row]) - 2.5 * math.log10(rate)

    def measurement(self, usual: _Usual) -> Measurement:
        record, fit, findings = self.record, self.night.calibration, self._judged(usual)
        flat_error = self.night.flat_error * (LEFT_BY_FLAT if record.has_flat else 1.0)
        limit = replace(
            record.measurement,
            magnitude=self.mag(LIMIT_SNR * self.sky_error_adu),
            mag_error=None,
            scatter_error=None,
            is_limit=True,
            flux_adu=self.adu * 10 ** (0.4 * self.aperture_correction),
            snr=self.snr,
            zero_point=self.zero_point,
            zero_point_error=math.hypot(fit.error, flat_error),
            zero_point_scatter=fit.scatter,
            colour_term=fit.colour_term,
            colour_correction=0.0,
            limiting_mag=self.mag(LIMIT_SNR * self.sky_error_adu),
            aperture_radius_px=self.radius_px,
            comparison_stars=self._comparison_stars(),
            check_star=self._check_star(),
            flags=tuple(findings),
            notes=tuple(findings.values()),
        )
        if self.snr < usual.detection_snr:
            return replace(limit, ra_deg=None, dec_deg=None, position_error_arcsec=None)
        magnitude = self.mag(self.adu) + usual.colour_correction
        scatter = math.hypot(
            magnitude_error(self.snr, record.target_sampling_error),
            self.night.error(self.row),
            self.night.excess_error(magnitude),
            record.shadow_mag,
        )
        bias = quality.bias_mag(self.adu, record.bias_adu, self.stray_adu)
        return replace(
            limit,
            magnitude=magnitude,
            mag_error=scatter,
            scatter_error=scatter,
            is_limit=False,
            zero_point_error=math.hypot(limit.zero_point_error, bias),
            colour_correction=usual.colour_correction,
        )

    def _judged(self, usual: _Usual) -> dict[Flag, str]:
        record, findings = self.record, self.findings
        findings = {flag: note for flag, note in findings.items() if flag not in SETTLED_FLAGS}
        if record.measurement.method == Method.APERTURE:
            if findings.get(Flag.BLENDED) == quality.NEIGHBOUR:
                del findings[Flag.BLENDED]
            findings.update(quality.of_neighbours(self.stray_adu, self.adu, self.sky_error_adu))
        if usual.host_note and record.measurement.method != Method.DIFFERENCE:
            findings.setdefault(Flag.HOST_LIGHT, usual.host_note)
        if Flag.TRAILED not in findings:
            findings.update(quality.of_focus(record.measurement.fwhm_arcsec, usual.fwhm_arcsec))
        clear = max(usual.clear_zero_point, record.usual_zero_point or -math.inf)
        loss_mag = clear - self.zero_point - quality.extinction_mag(record.airmass)
        findings.update(quality.of_cloud(loss_mag, self.night.patchiness_mag(self.row)))
        fit = self.night.calibration
        count = min(int(fit.kept.sum()), int(np.count_nonzero(self.night.weights[self.row])))
        findings.update(quality.of_zero_point(count, fit.error, fit.scatter))
        return {flag: findings[flag] for flag in Flag if flag in findings}

    def _star(self, column: int) -> tuple[str, float, float, float]:
        table = self.night.table
        ra, dec = table.places[:, column].tolist()
        return table.ids[column], ra, dec, round(float(table.catalog[0, column]), 4)

    def _comparison_stars(self) -> tuple[ComparisonStar, ...]:
        standard = self.night.table.mags[self.row] - self.aperture_correction
        return tuple(
            ComparisonStar(*self._star(column), round(float(standard[column]), 4))
            for column in np.flatnonzero(self.night.weights[self.row]).tolist()
            if self.night.table.ids[column]
        )

    def _check_star(self) -> CheckStar | None:
        night = self.night
        if night.check is None or np.isnan(mag := night.table.mags[self.row, night.check]):
            return None
        return CheckStar(
            *self._star(night.check), round(float(mag + night.zero_points[self.row]), 4)
        )
