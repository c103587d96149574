"""Makes assessed observations, not yet stored, of a file's records."""

import math
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid5

from observations_app import limits
from observations_app.checks import assess_all
from observations_app.geometry import aim_at
from observations_app.models.observation import Observation, Origin, Quality
from observations_app.pipeline import PIPELINE_VERSION
from openastro.core.rows import new_row
from openastro.core.tables import CellError
from openastro.sky.coordinates import unit_vectors
from sites_app.models.site import Site
from targets_app.models.target import Target

from .layouts import AAVSO
from .records import ParsedFile, Record, Refusal
from .stars import TargetFinder, lies_elsewhere
from .times import mid_times_utc

FAR_FROM_TARGET = "FAR_FROM_TARGET"
SUPPLIED_VERSION = 1
MAX_SUPPLIED_LENGTH = 500


def storable(row: Record | Refusal) -> Record | Refusal:
    """A fit can use more than a light curve can hold."""
    fault = _fault(row) if isinstance(row, Record) else None
    return Refusal(row.line, fault) if fault else row


def _fault(row: Record) -> str | None:
    if row.seconds is not None:
        return "the time counts from a trigger; give a date in its place"
    if math.isnan(row.brightness.magnitude):
        return f"a flux of {row.brightness.flux:g} has no magnitude"
    for name, value, (low, high) in (
        ("magnitude", row.brightness.magnitude, limits.MAGNITUDE_RANGE),
        ("error", row.brightness.mag_error or 0.0, limits.MAG_ERROR_RANGE),
        ("exposure", row.exposure_sec or 1.0, limits.EXPOSURE_RANGE_SEC),
        ("Julian date", row.jd or limits.JD_RANGE[0], limits.JD_RANGE),
    ):
        if not low <= value <= high:
            return f"the {name} {value:.8g} is outside the range {low:.8g} to {high:.8g}"
    if row.moment and not limits.EARLIEST_TIME < row.moment < limits.LATEST_TIME:
        return f"the year {row.moment.year} cannot be right"
    for name, text, longest in (
        ("filter's name", row.filter_used, limits.MAX_FILTER_LENGTH),
        ("observer code", row.observer_code, limits.MAX_OBSERVER_CODE_LENGTH),
        ("survey's name", row.survey, limits.MAX_SURVEY_LENGTH),
    ):
        if len(text) > longest:
            return f"the {name} is over {longest} characters"
    return None


def build_observations(
    parsed: ParsedFile, site: Site, given: Target | None, now: datetime
) -> list[Observation | Refusal]:
    """One result for each of the file's rows. What is assumed here joins the file's notes."""
    finder = TargetFinder(parsed.records, given)
    results: dict[int, Observation | Refusal] = {}
    aimed: dict[int, tuple[Record, Target]] = {}
    for at, row in enumerate(parsed.rows):
        try:
            if isinstance(row, Record):
                aimed[at] = row, finder.find(row.names)
            else:
                results[at] = row
        except CellError as error:
            results[at] = Refusal(row.line, str(error))
    pairs = list(aimed.values())
    mids = _mid_times(pairs, site) if pairs else []
    built = [_build(*pair, site, mid, now) for pair, mid in zip(pairs, mids, strict=True)]
    assess_all(built, now)
    for at, observation in zip(aimed, built, strict=True):
        results[at] = observation
        if observation.obs_start > now and observation.quality_score == Quality.BAD:
            when = f"{observation.obs_mid:%Y-%m-%d %H:%M} UTC"
            results[at] = Refusal(parsed.rows[at].line, f"{when} is in the future")
    parsed.notes += [*finder.notes, *_notes(built)]
    return [results[at] for at in range(len(parsed.rows))]


def _mid_times(pairs: list[tuple[Record, Target]], site: Site) -> list[datetime]:
    records, targets = zip(*pairs, strict=True)
    ra_deg, dec_deg = [t.ra_deg for t in targets], [t.dec_deg for t in targets]
    mids = mid_times_utc(records, unit_vectors(ra_deg, dec_deg))
    movers = [at for at, (r, t) in enumerate(pairs) if t.is_moving and r.time_scale != "JD_UTC"]
    for at in movers:
        aim = aim_at(targets[at], site, mids[at])
        ra_deg[at], dec_deg[at] = aim.ra_deg, aim.dec_deg
    return mid_times_utc(records, unit_vectors(ra_deg, dec_deg)) if movers else mids


def _build(row: Record, target: Target, site: Site, mid: datetime, now: datetime) -> Observation:
    half = timedelta(seconds=(row.exposure_sec or 0.0) / 2)
    brightness, code = row.brightness, row.observer_code.upper()
    # The id comes from the file's own values, so that importing it again adds nothing.
    content = f"{target.pk} {row.jd or mid.timestamp()} {row.filter_used} {brightness.magnitude}"
    # An observer may fetch their own measurements back from the AAVSO.
    is_own = row.survey == AAVSO and code and code == site.observer_code.upper()
    return new_row(
        Observation,
        obs_id=uuid5(site.pk, f"{content} {code}"),
        site=site,
        target=target,
        origin=Origin.IMPORT,
        observer_code=code,
        survey="" if is_own else row.survey,
        supplied=_supplied(row),
        obs_start=mid - half,
        obs_mid=mid,
        obs_end=mid + half,
        exposure_sec=row.exposure_sec,
        filter_used=row.filter_used,
        magnitude=brightness.magnitude,
        mag_error=brightness.mag_error,
        is_limit=brightness.is_limit,
        is_relative=brightness.is_relative,
        submission_flags=[*row.flags, *([FAR_FROM_TARGET] if lies_elsewhere(row, target) else [])],
        submitted_at=now,
        processed_at=now,
        pipeline_version=PIPELINE_VERSION,
    )


def _supplied(row: Record) -> dict[str, Any] | None:
    values: dict[str, Any] = {k: v[:MAX_SUPPLIED_LENGTH] for k, v in (row.supplied or {}).items()}
    if row.airmass is not None:
        values["airmass"] = row.airmass
    if row.brightness.flux is not None:
        values |= {"flux": row.brightness.flux, "flux_error": row.brightness.flux_error}
    return {"version": SUPPLIED_VERSION, **values} if values else None


def _notes(built: list[Observation]) -> list[str]:
    notes = []
    if surveys := sorted({observation.survey for observation in built} - {""}):
        notes.append(f"These measurements are credited to {', '.join(surveys[:5])}, not to you.")
    if count := sum(FAR_FROM_TARGET in observation.submission_flags for observation in built):
        notes.append(
            f"Rows measured over 1′ from the target, and flagged: {count:,}. Is it the right star?"
        )
    return notes
