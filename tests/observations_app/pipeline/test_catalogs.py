import io
import os
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

from observations_app.pipeline.catalogs.cache import CachedCatalog
from observations_app.pipeline.catalogs.comparisons import suggest_comparisons
from observations_app.pipeline.catalogs.configured import FallbackCatalog, catalog_from_settings
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.catalogs.magnitudes import magnitudes
from observations_app.pipeline.catalogs.remote import GAIA_SERVICE, VIZIER_SERVICE, Apass, Gaia
from observations_app.pipeline.catalogs.stars import Cone
from observations_app.pipeline.catalogs.table import parse_catalog
from observations_app.pipeline.errors import CatalogFileError, CatalogUnavailableError
from observations_app.pipeline.results import Hints, Request
from observations_app.pipeline.stages import measure_frame, solve_frame
from tests.support.synthetic_sky import make_sky

SKY = make_sky()
CONE = Cone(150.0, 20.0, 0.2)
OUTAGE = b"""<?xml version="1.0"?><VOTABLE version="1.3">
<INFO name="QUERY_STATUS" value="ERROR">no database</INFO><RESOURCE/></VOTABLE>"""


def votable(columns):
    buffer = io.BytesIO()
    Table(columns).write(buffer, format="votable")
    return buffer.getvalue()


GAIA_REPLY = votable(
    {
        "SOURCE_ID": 2**60 + np.arange(len(SKY.ra)),
        "ra": SKY.ra,
        "dec": SKY.dec,
        "phot_g_mean_mag": SKY.v_mag - 0.2,
        "v_jkc_mag": SKY.v_mag,
        "phot_variable_flag": np.where(np.arange(len(SKY.ra)) % 2, "VARIABLE", "NOT_AVAILABLE"),
    }
)
APASS_REPLY = votable({"RAJ2000": SKY.ra, "DEJ2000": SKY.dec, "Vmag": SKY.v_mag})


@pytest.fixture
def services(httpserver, tmp_path):
    def answering(gaia, apass):
        httpserver.clear()
        httpserver.expect_request("/gaia", method="POST").respond_with_data(gaia)
        httpserver.expect_request("/apass", method="POST").respond_with_data(apass)
        remotes = (
            Gaia(httpserver.url_for("/gaia"), replace(GAIA_SERVICE, attempts=1)),
            Apass(httpserver.url_for("/apass"), replace(VIZIER_SERVICE, attempts=1)),
        )
        return FallbackCatalog([CachedCatalog(remote, tmp_path / "cache") for remote in remotes])

    return answering


def test_a_drifting_series_costs_one_query_and_uses_no_variable_star(services, httpserver, rig):
    catalog = services(GAIA_REPLY, OUTAGE)
    for drift in (0, 40):
        frame = rig.load(offset_px=(drift, 0))
        found = measure_frame(frame, solve_frame(frame, catalog, Hints()), Request(150, 20))
        assert found.magnitude == pytest.approx(12.5, abs=0.02)
    assert len(httpserver.log) == 1
    assert "gaiadr3.gaia_source" in httpserver.log[0][0].form["QUERY"]
    ids = [
        int(star.catalog_id.removeprefix("Gaia DR3 ")) - 2**60 for star in found.comparison_stars
    ]
    assert len(set(ids)) > 20
    assert not any(number % 2 for number in ids)


@pytest.mark.parametrize(
    "reply", [OUTAGE, GAIA_REPLY[:9000], b"busy"], ids=["error", "cut", "text"]
)
def test_apass_stands_in_when_gaia_fails(services, reply):
    assert services(reply, APASS_REPLY).stars(CONE).source == "APASS DR9"


def test_an_outage_is_retryable_and_is_not_cached(services, rig):
    with pytest.raises(CatalogUnavailableError, match="reports an error"):
        solve_frame(rig.load(), services(OUTAGE, OUTAGE), Hints())
    assert solve_frame(rig.load(), services(GAIA_REPLY, OUTAGE), Hints()).matched > 50


def test_a_damaged_cache_file_is_fetched_again(services, tmp_path):
    catalog = services(GAIA_REPLY, OUTAGE)
    count = len(catalog.stars(CONE))
    next(tmp_path.rglob("*.npz")).write_bytes(b"PK\x03\x04")
    assert catalog.stars_at_hand(CONE) is None
    assert len(catalog.stars(CONE)) == len(catalog.stars_at_hand(CONE)) == count


def test_a_full_cache_drops_the_field_unused_for_longest(services, tmp_path):
    gaia = services(GAIA_REPLY, OUTAGE).catalogs[0]
    used, unused, new = (Cone(150.0, 20.0 + 0.2 * step, 0.1) for step in (-1, 0, 1))
    for cone in (used, unused):
        gaia.stars(cone)
    for path in tmp_path.rglob("*.npz"):
        os.utime(path, (0, 0))
    gaia.stars(used)

    replace(gaia, max_bytes=1.5 * path.stat().st_size).stars(new)

    assert [gaia.stars_at_hand(cone) is None for cone in (used, unused, new)] == [0, 1, 0]


def test_a_cache_that_cannot_be_written_costs_no_frame(services, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert len(services(GAIA_REPLY, OUTAGE).stars(CONE)) > 100


def test_comparison_stars_come_from_the_cache_alone(services, httpserver):
    catalog = services(GAIA_REPLY, OUTAGE)
    assert suggest_comparisons(catalog, 150, 20) is None
    assert not httpserver.log
    fetched = suggest_comparisons(catalog, 150, 20, magnitude=12.0, fetch=True)
    assert suggest_comparisons(catalog, 150, 20, magnitude=12.0) == fetched
    assert [star.mag_catalog for star in fetched] == pytest.approx([12.0] * 8, abs=1.0)
    assert len(httpserver.log) == 1


def test_the_setting_points_the_server_at_a_folder_of_files(settings, tmp_path):
    settings.OPENASTRO_CATALOG_FILES = [str(tmp_path)]
    settings.OPENASTRO_GAIA_TAP_URL = settings.OPENASTRO_VIZIER_URL = ""
    assert len(catalog_from_settings().stars(CONE)) == 0
    SKY.write_catalog(tmp_path / "good.csv")
    count = len(catalog_from_settings().stars(CONE))
    (tmp_path / "coarse.csv").write_text(SKY.catalog_text().replace("v_mag,bp_rp", "vt_mag,x"))
    merged = catalog_from_settings().stars(CONE)
    assert (len(merged), merged.source) == (count, "good.csv")
    assert count > 100


@pytest.mark.parametrize(
    ("names", "values", "band", "expected"),
    [
        # A star like the Sun: V - G = 0.15, B - V = 0.62, V - R = 0.36, g - r = 0.44.
        ("phot_g_mean_mag,bp_rp", "10,0.82", "V", 10.15),
        ("Gmag,BPmag,RPmag", "10,10.33,9.51", "B", 10.77),
        ("g_mag,bp_rp", "10,0.82", "R", 9.79),
        ("Gmag,gmag,rmag", "10,10.42,9.98", "g", 10.42),
        ("g,r", "10.42,9.98", "V", 10.15),
        ("_r,Vmag,B-V", "0.1,10.15,0.62", "R", 9.79),
        ("V,R,r'mag", "10,9.6,9.8", "r", 9.8),
        ("bt_mag,vt_mag", "11,10", "V", 9.91),
        ("vt_mag,V", "10,99.99", "V", 10.0),
        ("l,b,Vmag", "200,12,10", "B", np.nan),
    ],
)
def test_magnitudes_follow_from_whichever_columns_a_file_has(names, values, band, expected):
    stars = parse_catalog(f"ra,dec,{names}\n10,20,{values}\n".encode(), "stars.csv")
    assert magnitudes(stars, band)[0][0] == pytest.approx(expected, abs=0.03, nan_ok=True)


def test_right_ascension_in_decimal_hours_is_converted():
    assert parse_catalog(b"RA (hours),Dec,V\n10.5,20,12\n", "stars.csv")["ra"][0] == 157.5


def test_a_row_of_totals_is_no_star():
    assert len(parse_catalog(b"name,ra,dec,V\nA,10,20,12\nTotal,10,20,12\n", "stars.csv")) == 1


def test_a_file_from_a_spreadsheet_reads_like_a_clean_one():
    content = "My stars\nName;RA;Dec;V (mag)\nA;10:00:00;-20:30:00;12,5\n".encode("utf-16")
    stars = parse_catalog(content, "stars.csv")
    assert (stars.ids[0], stars["ra"][0], stars["dec"][0], stars["V"][0]) == ("A", 150, -20.5, 12.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ra,dec\n1,2\n", "no magnitudes"),
        ("x,y,V\n1,2,3\n", "no column"),
        ("ra,dec,V\n1,95,3\n", "Row 2"),
    ],
)
def test_an_unusable_file_is_named_with_its_fault(tmp_path, text, words):
    (tmp_path / "stars.csv").write_text(text)
    with pytest.raises(CatalogFileError, match=rf"stars\.csv.*{words}"):
        LocalCatalog([tmp_path / "stars.csv"]).stars(CONE)


@pytest.mark.filterwarnings("ignore:ERFA function")
def test_proper_motion_agrees_with_astropy_near_the_pole():
    stars = parse_catalog(b"ra,dec,pmra,pmdec,G\n359.99,89.9,4000,-3000,9\n", "stars.csv")
    when = datetime(2026, 7, 1, tzinfo=UTC)
    rate = units.mas / units.yr
    expected = SkyCoord(
        359.99, 89.9, unit="deg", pm_ra_cosdec=4000 * rate, pm_dec=-3000 * rate, obstime="J2016"
    ).apply_space_motion(Time(when))
    moved = stars.at(when)
    assert expected.separation(SkyCoord(moved["ra"], moved["dec"], unit="deg")).arcsec < 0.05
