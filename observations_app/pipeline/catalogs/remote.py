"""Gaia DR3 from ESA's archive, and APASS DR9 from VizieR."""

import io
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from openastro.core.http import BadReplyError, Quota, Service, fetch
from openastro.sky.arrays import Floats

from .stars import MAX_STARS, Cone, Stars, position_name

GAIA_SERVICE = Service("Gaia archive", quotas=(Quota(30, 60),), deadline_s=90, attempts=2)
VIZIER_SERVICE = Service("VizieR", quotas=(Quota(30, 60),), deadline_s=60, attempts=2)

# A wide cone is asked for bright stars only, so that the service need not sort millions.
FAINTEST_MAG = 19.0
FULL_DEPTH_RADIUS_DEG = 0.4
MAG_PER_DECADE_OF_RADIUS = 5.0

GAIA_COLUMNS = {
    "ra": "ra",
    "dec": "dec",
    "pmra": "pmra",
    "pmdec": "pmdec",
    "ref_epoch": "epoch",
    "phot_g_mean_mag": "G",
    "bp_rp": "bp_rp",
}
GAIA_SYNTHETIC_COLUMNS = {"b_jkc_mag": "B", "v_jkc_mag": "V", "r_jkc_mag": "R"}
APASS_COLUMNS = {"RAJ2000": "ra", "DEJ2000": "dec"} | {
    f"{prefix}{name}mag": f"{prefix}{name[0]}"
    for name in ("V", "B", "g'", "r'", "i'")
    for prefix in ("", "e_")
}
# APASS gives an error of 0 for a star that it measured once.
APASS_LEAST_ERROR = 0.03


@dataclass(frozen=True)
class Gaia:
    url: str
    service: Service = GAIA_SERVICE
    name: ClassVar[str] = "Gaia DR3"

    def download(self, cone: Cone) -> Stars:
        columns = [f"g.{name}" for name in ("source_id", "phot_variable_flag", *GAIA_COLUMNS)]
        columns += [f"s.{name}" for name in GAIA_SYNTHETIC_COLUMNS]
        circle = f"CIRCLE('ICRS', {cone.ra_deg:.6f}, {cone.dec_deg:.6f}, {cone.radius_deg:.6f})"
        query = (
            f"SELECT TOP {MAX_STARS} {', '.join(columns)} FROM gaiadr3.gaia_source AS g "
            "LEFT OUTER JOIN gaiadr3.synthetic_photometry_gspc AS s ON s.source_id = g.source_id "
            f"WHERE 1 = CONTAINS(POINT('ICRS', g.ra, g.dec), {circle}) "
            f"AND g.phot_g_mean_mag < {_faintest_mag(cone):.1f} ORDER BY g.phot_g_mean_mag"
        )
        form = {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "QUERY": query}
        return self.parse(fetch(self.service, self.url, method="POST", data=form).content)

    def parse(self, content: bytes) -> Stars:
        table = {name.lower(): values for name, values in _votable(content, self.name).items()}
        _require(table, ("source_id", "ra", "dec", "phot_g_mean_mag"), self.name)
        columns = _numbers(table, GAIA_COLUMNS | GAIA_SYNTHETIC_COLUMNS, self.name)
        if "phot_variable_flag" in table:
            columns["variable"] = (np.array(table["phot_variable_flag"], str) == "VARIABLE") * 1.0
        ids = np.array([f"{self.name} {source_id}" for source_id in table["source_id"]], str)
        return Stars(self.name, ids, columns)


@dataclass(frozen=True)
class Apass:
    url: str
    service: Service = VIZIER_SERVICE
    name: ClassVar[str] = "APASS DR9"

    def download(self, cone: Cone) -> Stars:
        form = {
            "-source": "II/336/apass9",
            "-c": f"{cone.ra_deg:.6f}{cone.dec_deg:+.6f}",
            "-c.rd": f"{cone.radius_deg:.6f}",
            "-out": ",".join(APASS_COLUMNS),
            "-out.max": "unlimited",
            "Vmag": f"<{_faintest_mag(cone):.1f}",
        }
        return self.parse(fetch(self.service, self.url, method="POST", data=form).content)

    def parse(self, content: bytes) -> Stars:
        # VizieR has served g'mag as g_mag too.
        table = {
            name.replace("_mag", "'mag"): values
            for name, values in _votable(content, self.name).items()
        }
        _require(table, ("RAJ2000", "DEJ2000", "Vmag"), self.name)
        columns = _numbers(table, APASS_COLUMNS, self.name)
        for name in columns:
            if name.startswith("e_"):
                columns[name] = np.fmax(columns[name], APASS_LEAST_ERROR)
        names = map(position_name, columns["ra"], columns["dec"])
        return Stars(self.name, np.array([f"APASS {name}" for name in names], str), columns)


def _faintest_mag(cone: Cone) -> float:
    decades = math.log10(max(cone.radius_deg / FULL_DEPTH_RADIUS_DEG, 1.0))
    return FAINTEST_MAG - MAG_PER_DECADE_OF_RADIUS * decades


def _votable(content: bytes, service_name: str) -> dict[str, Any]:
    """Return the first table's columns. An outage is a well-formed reply too, so look for it."""
    # Imported here, as only a worker downloads.
    from astropy.io import votable

    try:
        with warnings.catch_warnings(action="ignore"):
            document = votable.parse(io.BytesIO(content), verify="ignore")
            said = {(info.name, info.value) for info in document.iter_info()}
            if ("QUERY_STATUS", "ERROR") in said or "Error" in dict(said):
                raise BadReplyError(f"{service_name}: the service reports an error")
            table = document.get_first_table().to_table(use_names_over_ids=True)
            # Stopping at the number that we asked for is no fault: those are the brightest.
            if ("QUERY_STATUS", "OVERFLOW") in said and len(table) != MAX_STARS:
                raise BadReplyError(f"{service_name}: the service cut the list of stars short")
    except BadReplyError:
        raise
    except Exception as error:  # astropy lets through whatever its converters raise.
        raise BadReplyError(f"{service_name}: the reply is not a whole table of stars") from error
    return dict(table.columns)


def _require(table: Mapping[str, Any], names: tuple[str, ...], service_name: str) -> None:
    if missing := [name for name in names if name not in table]:
        raise BadReplyError(f"{service_name}: the reply has no column {missing[0]}")


def _numbers(
    table: Mapping[str, Any], names: Mapping[str, str], service_name: str
) -> dict[str, Floats]:
    for name in names.keys() & table.keys():
        if table[name].dtype.kind not in "iuf" or table[name].ndim != 1:
            raise BadReplyError(f"{service_name}: the reply's column {name} holds no numbers")
    return {
        ours: np.array(np.ma.filled(table[theirs].astype(float), np.nan))
        for theirs, ours in names.items()
        if theirs in table
    }
