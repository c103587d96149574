"""Damaged input gives values or one of our own errors. Headers, whole FITS files and bare tables
are fuzzed beside their other tests."""

import contextlib
import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from observations_app.imports.photometry import import_photometry, read_photometry
from observations_app.pipeline.cards import decode_card, parse_cards
from observations_app.pipeline.catalogs.magnitudes import magnitudes
from observations_app.pipeline.catalogs.remote import Apass, Gaia
from observations_app.pipeline.catalogs.stars import Cone
from observations_app.pipeline.catalogs.table import parse_catalog
from observations_app.pipeline.header import describe
from openastro.core.api.json import to_json
from openastro.core.http import BadReplyError
from openastro.core.tables import TableError
from tests.factories import NIGHT
from tests.observations_app.pipeline.test_catalogs import votable
from tests.support.cells import CELLS

BRIEFLY = settings(max_examples=25, suppress_health_check=list(HealthCheck))
CHANGES = st.dictionaries(st.integers(0, 6), CELLS, min_size=1, max_size=2)
DAMAGE = st.tuples(st.floats(0, 1), st.binary(max_size=3) | CELLS.map(str.encode))


def changed(line, changes):
    return ",".join(changes.get(index, cell) for index, cell in enumerate(line.split(",")))


def damaged(content, damage):
    at = int(damage[0] * len(content))
    return content[:at] + damage[1] + content[at + 1 :]


@given(
    st.sampled_from([b"", b"EXPTIME = ", b"DATE-OBS= '", b"CONTINUE  ", b"FILTER  = "]),
    st.binary(max_size=70) | CELLS.map(str.encode) | st.just(b"9" * 30),
)
def test_any_card_can_be_stored_and_shown(start, rest):
    cards = parse_cards(["NOTE    = 'a&'", decode_card((start + rest)[:80])])
    assert json.loads(to_json(cards)) == cards
    assert "\0" not in "".join(map(str, [*cards, *cards.values()]))
    assert describe(cards).band


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("#TYPE=Extended\n#DATE=JD", "Star,2460708.5,12.1,0.01,V,NO,STD" + ",na" * 8),
        ("#TYPE=Visual\n#DATE=EXCEL", "Star,2/1/2025 11:30 p.m.,12.1" + ",na" * 5),
        (
            "#TYPE=EXOPLANET\n#DATE_TYPE=BJD_TDB\n#MEASUREMENT_TYPE=Rflux\n"
            "#DETREND_PARAMETERS=AIRMASS CORRECTION FUNCTION",
            "2460708.5,1.01,0.01,0.99",
        ),
        ("DATE-OBS,mag,err,exposure,filter,is_limit,time", "2025-02-01 23:30,12,0.1,30,V,no,"),
        ("HJD,flux,flux_err,name,observer", "2460708.5,100,1,Star,TST"),
    ],
    ids=["extended", "visual", "exoplanet", "magnitudes", "fluxes"],
)
@BRIEFLY
@given(changes=CHANGES)
def test_a_changed_row_is_stored_or_has_a_reason(site, target, head, row, changes):
    content = f"{head}\n{row}\n{changed(row, changes)}\n".encode()
    with contextlib.suppress(TableError):
        for result in import_photometry(site, content, NIGHT, target).rows:
            assert result.reason or -5 <= result.magnitude <= 25


def workbook_parts():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (["date", "mag"], [NIGHT.replace(tzinfo=None), 12.5]):
        book.active.append(row)
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS = workbook_parts()


@pytest.mark.filterwarnings("ignore::UserWarning")
@BRIEFLY
@given(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"]), DAMAGE)
def test_a_damaged_workbook_gives_rows_or_a_table_error(part, damage):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (PARTS | {part: damaged(PARTS[part], damage)}).items():
            archive.writestr(name, content)
    with contextlib.suppress(TableError):
        assert read_photometry(buffer.getvalue()).rows


def assert_usable(stars):
    near = stars.within(Cone(150, 20, 90)).at(NIGHT)
    assert np.isfinite(near["ra"]).all()
    assert not np.isinf(magnitudes(near, "V")).any()


@given(st.sampled_from(["ra", "RA (hours)"]), CHANGES)
@example("RA (hours)", {0: "25"})
def test_a_changed_catalog_gives_stars_or_a_table_error(heading, changes):
    row = "10,20,12,0.8,5,2016,A"
    rows = [f"{heading},dec,Gmag,bp_rp,pmra,ref_epoch,name", *[row] * 10, changed(row, changes)]
    with contextlib.suppress(TableError):
        stars = parse_catalog("\n".join(rows).encode(), "stars.csv")
        assert ((stars["ra"] >= 0) & (stars["ra"] <= 360) & (abs(stars["dec"]) <= 90)).all()
        assert_usable(stars)


REPLY = votable(
    {"source_id": [1]}
    | {name: [150.0] for name in ("ra", "RAJ2000")}
    | {name: [15.0] for name in ("dec", "DEJ2000", "phot_g_mean_mag", "Vmag")}
)


@given(st.sampled_from([Gaia(""), Apass("")]), DAMAGE)
@example(Apass(""), ((REPLY.index(b'datatype="double" name="RAJ') + 0.5) / len(REPLY), b""))
def test_a_damaged_reply_gives_stars_or_counts_as_an_outage(service, damage):
    with contextlib.suppress(BadReplyError):
        assert_usable(service.parse(damaged(REPLY, damage)))
