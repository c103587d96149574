"""A survey's night, made up at the sizes of real replies and packets, and targets to match."""

import io
import itertools
from datetime import UTC, datetime

import fastavro
import numpy as np
import orjson

from openastro.sky.timescales import jd_utc

FEW_TARGETS, MANY_TARGETS = 5_000, 50_000
PAGE_ROWS = 1000
FINK_COLUMNS, CANDIDATE_FIELDS, EARLIER_ROWS, EARLIER_FIELDS, CUTOUT_BYTES = (
    162,
    103,
    30,
    57,
    13_000,
)
ARCSEC = 1 / 3600

NOW = datetime.now(UTC)
rng = np.random.default_rng(1)
serial = itertools.count(1)
# Within 45° of the equator, which the benchmark's one site can always see.
PLACES = np.column_stack(
    [rng.uniform(0, 360, MANY_TARGETS), rng.uniform(-45, 45, MANY_TARGETS)]
).tolist()

# Copies of the first target and its alert, each with a seed's name and place.
SEEDS = """(
    SELECT label, cell, md5(label)::uuid AS id, jsonb_build_object(
        'external_id', label, 'name', label, 'ra_deg', ra, 'dec_deg', decl
    ) AS own
    FROM unnest(%s::text[], %s::float8[], %s::float8[], %s::int[]) AS seed(label, ra, decl, cell)
) AS seeds"""
CLONE_TARGETS = f"""
    INSERT INTO targets_app_target SELECT clone.* FROM targets_app_target AS model, {SEEDS},
    jsonb_populate_record(model, own || jsonb_build_object('target_id', id, 'alert_id', id)) clone
    WHERE model.external_id = 'seed0'
"""
CLONE_ALERTS = f"""
    INSERT INTO alerts_app_alert SELECT clone.* FROM alerts_app_alert AS model, {SEEDS},
    jsonb_populate_record(model, own || jsonb_build_object(
        'alert_id', id, 'digest', id, 'target_id', id, 'key', 'ztf:' || label, 'sky_cell', cell,
        'detection_id', label, 'raw_payload', jsonb_build_object(), 'facts', model.facts || own
    )) clone
    WHERE model.external_id = 'seed0'
"""


def padded(fields, count):
    return fields | {
        f"other_{index}": value
        for index, value in enumerate(rng.normal(size=count - len(fields)).round(9).tolist())
    }


def candidate(place=None, magnitude=None):
    number = next(serial)
    ra, dec = place or (rng.uniform(0, 360), rng.uniform(-45, 45))
    jd = jd_utc(NOW) - 0.5 + number / 1e6
    fields = {"candid": 10**18 + number, "ra": ra, "dec": dec, "jd": jd, "jdstarthist": jd - 3}
    fields |= {"magpsf": magnitude or rng.uniform(15, 19), "fid": 2, "isdiffpos": "t"}
    return fields | {"drb": 0.99, "ssdistnr": -999.0}


def fink_row(name=None, **options):
    row = {f"i:{key}": value for key, value in candidate(**options).items()}
    row |= {"i:objectId": name or f"new{row['i:candid']}", "v:classification": "Unknown"}
    return padded(row, FINK_COLUMNS)


def passing_row(kind, targets):
    """A new object, a known one's next night, or a known one that only its position gives away."""
    if kind == 0:
        return fink_row()
    index = int(rng.integers(targets))
    ra, dec = PLACES[index]
    return fink_row(f"seed{index}" if kind == 1 else None, place=(ra, dec + 0.3 * ARCSEC))


def passing_page(targets=FEW_TARGETS):
    return orjson.dumps([passing_row(index % 3, targets) for index in range(PAGE_ROWS)])


def night_page():
    """One alert in ten passes, far more than on a real night; the rest are too faint."""
    rows = (
        passing_row(i % 3, FEW_TARGETS) if i % 10 == 0 else fink_row(magnitude=21.0)
        for i in range(PAGE_ROWS)
    )
    return orjson.dumps(list(rows))


def avro_file(count):
    def record(name, example):
        kinds = {int: "long", float: "double", str: "string", bytes: "bytes"}
        fields = [
            {"name": key, "type": ["null", kinds[type(value)]]} for key, value in example.items()
        ]
        return {"type": "record", "name": name, "fields": fields}

    cutouts = {
        f"cutout{kind}": rng.bytes(CUTOUT_BYTES) for kind in ("Science", "Template", "Difference")
    }
    earlier = [padded(candidate(), EARLIER_FIELDS) for _ in range(EARLIER_ROWS)]
    schema = record("alert", {"objectId": ""} | cutouts)
    schema["fields"] += [
        {"name": "candidate", "type": record("candidate", padded(candidate(), CANDIDATE_FIELDS))},
        {
            "name": "prv_candidates",
            "type": {"type": "array", "items": record("earlier", earlier[0])},
        },
    ]
    packet = cutouts | {"objectId": "packet", "prv_candidates": earlier}
    file = io.BytesIO()
    fastavro.writer(
        file,
        schema,
        (packet | {"candidate": padded(candidate(), CANDIDATE_FIELDS)} for _ in range(count)),
    )
    return file.getvalue()


def seed_targets(stack, start, stop):
    """Copies of one target and its alert, as the funnel made them, spread over the sky."""
    import astropy.units as u
    from astropy_healpix import lonlat_to_healpix

    from alerts_app.funnel.neighbours import NSIDE

    ra, dec = np.array(PLACES[start:stop]).T
    cells = lonlat_to_healpix(ra * u.deg, dec * u.deg, NSIDE, order="nested")
    columns = [
        [f"seed{index}" for index in range(start, stop)],
        ra.tolist(),
        dec.tolist(),
        cells.tolist(),
    ]
    for statement in (CLONE_TARGETS, CLONE_ALERTS):
        stack.sql(statement, columns)
    stack.sql("ANALYZE targets_app_target, alerts_app_alert")
