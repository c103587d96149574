"""The light curves that ALeRCE, Fink and Gaia Alerts send."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.files import FileError, SavedFile
from alerts_app.sources.gaia import LIGHT_CURVE_HEAD
from alerts_app.sources.surveys.history import rubin_history, ztf_history
from alerts_app.sources.surveys.packets import RubinPackets, ZtfPackets
from observations_app.imports.reading import read_measurements
from observations_app.imports.times import mid_times_utc
from observations_app.surveys.rows import SurveyRow, flux_njy
from openastro.core.tables import TableError
from openastro.sky.coordinates import unit_vectors
from targets_app.models.target import Target

_ALERCE_LISTS = ("non_detections", "forced_photometry", "detections")
_ALERCE_RUBIN_BANDS = {1: "g", 2: "r", 3: "i", 4: "z", 5: "y", 6: "u"}


def read_history(data: bytes, target: Target) -> list[SurveyRow]:
    """Raises FileError if the bytes are no light curve or alert packet of these surveys."""
    saved = SavedFile(data)
    if LIGHT_CURVE_HEAD.match(saved.head):
        return _gaia(saved, target)
    for source in (ZtfPackets(), RubinPackets()):
        if packets := source.read_file(saved):
            histories = (getattr(alert, "history", None) for alert in source.parse_rows(packets))
            return [row for history in histories if history for row in history()]
    listed = _listed(saved.json)
    found = [*ztf_history(listed), *rubin_history([_as_dia_source(row) for row in listed])]
    if listed and not found:
        raise FileError("None of its rows is a measurement of ZTF or Rubin.")
    return found


def _listed(document: Any) -> list[Row]:
    rows: Iterable[Any]
    if isinstance(document, dict) and not document.keys().isdisjoint(_ALERCE_LISTS):
        lists = [document.get(name) for name in _ALERCE_LISTS]
        rows = (row for each in lists if isinstance(each, list) for row in each)
    elif isinstance(document, list):
        rows = document
    else:
        raise FileError("It is not a light curve from ALeRCE, Fink or Gaia Alerts, nor a packet.")
    # Fink puts a letter and a colon before each name.
    return [
        {key.rpartition(":")[2]: value for key, value in row.items()}
        for row in rows
        if isinstance(row, dict)
    ]


def _as_dia_source(row: Row) -> Row:
    if not isinstance(band := row.get("band"), int):
        return row
    named = (row.get("band_map") or {}).get(str(band), _ALERCE_RUBIN_BANDS.get(band))
    return row | {"band": named, "midpointMjdTai": fields.number(row.get("mjd"))}


def _gaia(saved: SavedFile, target: Target) -> list[SurveyRow]:
    try:
        records = read_measurements(saved.data).records
    except TableError as error:
        raise FileError(str(error)) from error
    directions = np.tile(unit_vectors(target.ra_deg, target.dec_deg), (len(records), 1))
    # Gaia measures the whole star, not a change.
    return [
        SurveyRow("Gaia", "G", time, flux_njy(record.brightness.magnitude), reference_njy=0.0)
        for record, time in zip(records, mid_times_utc(records, directions), strict=True)
        if not record.flags
    ]
