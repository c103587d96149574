import codecs
import csv
import io
import tracemalloc
from datetime import timedelta

import pytest
from astropy.io import votable
from astropy.table import Table
from django.core.management import CommandError, call_command
from rest_framework.test import APIClient

from observations_app.exports import curve
from observations_app.exports.ades import designation
from observations_app.exports.light_curve import export_light_curve
from observations_app.imports.photometry import import_photometry
from openastro.sky.timescales import jd_utc
from targets_app.models.target import Target
from tests.factories import NIGHT, admin_api_client, make_site, make_target, site_client
from tests.support.frame_work import send, work_until_done
from tests.support.observations import fill_observations, make_observation

LATER = NIGHT + timedelta(minutes=5)
HOSTILE = '=cmd|"x", <b>;Ö\n#'


@pytest.fixture
def observed(site, target):
    other = make_site(name=HOSTILE, observer_code="XYZ")
    return [
        make_observation(site, target, magnitude=-1.25),
        make_observation(
            other, target, LATER, magnitude=18, mag_error=None, is_limit=True, filter_used="Clear"
        ),
        make_observation(site, target, submission_score=2),
    ]


def export(target, name, **query):
    url = f"/api/v1/lightcurve/{target.pk}/export"
    return APIClient().get(url, {"format": name, **query}, headers={"Accept": "text/csv"})


@pytest.mark.parametrize(("name", "reader"), [("ecsv", "ascii.ecsv"), ("votable", "votable")])
def test_astropy_reads_the_tables_back(observed, target, tmp_path, name, reader):
    (tmp_path / "curve").write_bytes(export(target, name).content)

    table = Table.read(tmp_path / "curve", format=reader)

    assert list(table["magnitude"]) == [-1.25, 18]
    assert table["magnitude"].unit == "mag"
    assert list(table["mag_error"].mask) == list(table["is_limit"]) == [False, True]
    assert table["bjd_tdb"][0] == pytest.approx(observed[0].bjd_tdb, abs=1e-8)
    assert list(table["site"]) == ["Garden dome", HOSTILE.replace("\n", " ")]


def test_the_votable_follows_the_standard(observed, target):
    Target.objects.update(name="A & <B>")

    document = votable.parse(io.BytesIO(export(target, "votable").content), verify="exception")

    assert document.get_first_table().description == "Light curve of A & <B>"
    assert HOSTILE.replace("\n", " ") in document.infos[0].value


@pytest.mark.parametrize("name", ["csv", "aavso"])
def test_names_stay_text_in_a_spreadsheet_and_numbers_stay_numbers(observed, target, name):
    Target.objects.update(name="@SUM(A1), -2")

    text = export(target, name).content.decode("utf-8-sig")

    cells = {cell.strip() for row in csv.reader(io.StringIO(text)) for cell in row}
    assert {float(cell) for cell in cells if cell.startswith(tuple("=+-@"))} == {-1.25}
    assert "Garden dome" in text


@pytest.mark.parametrize("name", ["csv", "ecsv", "aavso"])
def test_an_export_imports_again(observed, target, name):
    report = import_photometry(make_site(), export(target, name).content, LATER + timedelta(1))

    assert [(row.magnitude, row.is_limit) for row in report.rows] == [(-1.25, False), (18, True)]
    assert report.rows[0].bjd_tdb == pytest.approx(observed[0].bjd_tdb, abs=1e-6)


def test_the_aavso_report_is_strict_and_credits_each_observer(observed, target):
    lines = export(target, "aavso").content.decode().splitlines()

    first, second = (line.split(",") for line in lines if not line.startswith("#"))
    assert first[:7] == ["Test star", "2461119.500347", "-1.250", "0.0100", "V", "NO", "STD"]
    assert second[2:5] == ["<18.000", "na", "CV"]
    assert len(first) == len(second) == 15
    assert float(first[11]) == pytest.approx(observed[0].airmass, abs=0.005)
    assert lines[-2] == "#OBSCODE=XYZ"


@pytest.mark.parametrize("name", ["csv", "ecsv", "votable", "aavso"])
def test_an_empty_curve_is_a_file_too(observed, target, name):
    reply = export(target, name, filter="B")

    assert reply.status_code == 200
    assert b"Garden dome" not in reply.content
    assert reply["Content-Disposition"].startswith('attachment; filename="test-star.')


def aavso_rows(reply):
    return [line.split(",") for line in reply.content.decode().splitlines() if line[0] != "#"]


def own_export(site, target, name):
    return site_client(site).get(f"/api/v1/lightcurve/{target.pk}/export", {"format": name})


REPORT = "#TYPE=Extended\n#OBSCODE=ABC\n#DELIM=,\n#DATE=JD\n#OBSTYPE=DSLR\n"


@pytest.mark.parametrize("kind", ["STD", "DIF"])
def test_a_report_comes_back_as_it_was_supplied(site, target, kind):
    row = f"Test star,2461117.500000,12.412,0.0120,V,YES,{kind},"
    row += "109,-8.9,114,11.41,1.234,2,X1,haze"
    import_photometry(site, (REPORT + row).encode(), NIGHT)

    reply = own_export(site, target, "aavso")

    assert aavso_rows(reply) == [row.split(",")]
    assert b"#OBSTYPE=DSLR\n" in reply.content
    assert b"Warning" not in reply.content


def test_the_public_airmass_does_not_tell_homes_in_one_square_apart(target):
    homes = [make_site(latitude=40.3, longitude=-3.7), make_site(latitude=40.7, longitude=-3.3)]
    start = NIGHT - timedelta(hours=3)
    exact = [make_observation(home, target, start) for home in homes]
    for home, seen in zip(homes, exact, strict=True):
        row = (
            f"Test star,{jd_utc(seen.obs_mid)},12.1,na,B,NO,STD,na,na,na,na,{seen.airmass},na,na,na"
        )
        import_photometry(home, (REPORT + row).encode(), NIGHT)

    public = {row["airmass"] for row in csv.DictReader(io.StringIO(export(target, "csv").text))}
    own = {row[11] for row in aavso_rows(own_export(homes[0], target, "aavso"))}

    assert abs(exact[0].airmass - exact[1].airmass) > 0.002
    assert len(public) == 1
    assert own == {*public, f"{exact[0].airmass:.3f}"}


def test_an_airmass_of_some_other_place_is_public_as_supplied(site, target):
    row = "Test star,2461117.5,12.1,na,B,NO,STD,na,na,na,na,2.5,na,na,na"
    import_photometry(site, (REPORT + row).encode(), NIGHT)

    assert aavso_rows(export(target, "aavso"))[0][11] == "2.500"


def test_the_report_warns_of_what_the_aavso_would_refuse(site, target):
    make_observation(site, target)
    make_observation(site, target, LATER, mag_error=1.3)

    reply = export(target, "aavso")

    assert len(aavso_rows(reply)) == 1
    assert "no observer code" in reply.text
    assert "no errors over 1 mag. Such points left out: 1" in reply.text


def test_the_report_warns_of_a_surprise_that_one_observer_saw(site, target):
    make_observation(site, target)
    assert "no second observer" not in export(target, "aavso").text
    make_observation(site, target, LATER, magnitude=2.0)

    reply = export(target, "aavso")

    assert ["UNCONFIRMED" in row[-1] for row in aavso_rows(reply)] == [False, True]
    assert "no second observer" in reply.text


def test_a_survey_has_the_credit_for_its_points(site, target):
    table = b"hjd,mag,magerr,catflags,filtercode\n2461110.5,12.1,0.01,0,zg\n"
    import_photometry(site, table, NIGHT, target)

    [row] = csv.DictReader(io.StringIO(export(target, "csv").text))

    assert (row["site"], row["survey"], row["airmass"]) == ("ZTF", "ZTF", "")
    assert "With data of: ZTF" in export(target, "votable").text
    assert site.name not in export(target, "ecsv").text
    assert aavso_rows(export(target, "aavso")) == []


def test_accented_names_suit_both_astropy_and_excel(observed, target, tmp_path):
    (tmp_path / "curve.csv").write_bytes(content := export(target, "csv").content)

    table = Table.read(tmp_path / "curve.csv")

    assert content.startswith(codecs.BOM_UTF8 + b"bjd_tdb,")
    assert table["bjd_tdb"][0] == pytest.approx(observed[0].bjd_tdb, abs=1e-8)
    assert ("Ö" in table["site"][1], table["observer_code"][1]) == (True, "XYZ")


def test_an_unknown_format_or_too_long_a_curve_is_refused(observed, target, monkeypatch):
    assert "format" in export(target, "pdf").json()["error"]["fields"]
    monkeypatch.setattr(curve, "MAX_EXPORTED_ROWS", 2)
    assert export(target, "csv").status_code == 200
    monkeypatch.setattr(curve, "MAX_EXPORTED_ROWS", 1)
    assert "Narrow it" in export(target, "csv").json()["error"]["message"]


def test_astrometry_goes_to_its_own_site_and_to_admins(site):
    rock = make_target(name="2026 FA1")
    coded = make_site(name="Hill | top", mpc_code="z99")
    for observer in (site, coded):
        make_observation(observer, rock, ra_measured_deg=185.001, dec_measured_deg=20.002)
    make_observation(site, rock)
    url = f"/api/v1/astrometry/{rock.pk}"

    lines = site_client(site).get(url).content.decode().splitlines()

    assert lines[:3] == ["# version=2022", "# observatory", "! mpcCode 247"]
    row = dict(zip(lines[-2].split("|"), lines[-1].split("|"), strict=True))
    assert {
        "provID": "2026 FA1",
        "obsTime": "2026-03-20T00:00:30.000Z",
        "ra": "185.001000",
        "dec": "+20.002000",
        "pos1": "356.301300",
        "pos2": "40.412300",
        "mag": "12.00",
        "band": "Vj",
    }.items() <= row.items()
    assert b"40.41" not in site_client(coded).get(url).content
    assert admin_api_client().get(url).content.count(b"# observatory") == 2
    assert APIClient().get(url).status_code == 401


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("(433) Eros", {"permID": "433"}),
        ("433 Eros", {"permID": "433"}),
        ("12P/Pons-Brooks", {"permID": "12P"}),
        ("73P-B/Schwassmann-Wachmann", {"permID": "73P-B"}),
        ("73P/Schwassmann-Wachmann 3-BT", {"permID": "73P-BT"}),
        ("2024 YR4", {"provID": "2024 YR4"}),
        ("C/2023 A3 (Tsuchinshan-ATLAS)", {"provID": "C/2023 A3"}),
        ("NEOCP P21abCD", {"trkSub": "P21abCD"}),
    ],
)
def test_designations(name, expected):
    assert designation(Target(name=name, is_moving=True)) == expected


def test_the_command(observed, target):
    out = io.StringIO()

    call_command("export_observations", "test star", "--filter", "V", stdout=out)

    assert [row["magnitude"] for row in csv.DictReader(io.StringIO(out.getvalue()))] == ["-1.25"]
    with pytest.raises(CommandError, match="no measured positions"):
        call_command("export_observations", target.pk, "--format", "ades")
    with pytest.raises(CommandError, match="--after"):
        call_command("export_observations", target.pk, "--after", "soon")


def test_a_long_curve_is_written_without_holding_its_points(db):
    target = make_target(name="Long")
    fill_observations([make_site()], [target], 12_000)
    tracemalloc.start()
    try:
        content = export_light_curve(target, target.points.shown(), "csv")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert content.count(b"\n") == target.points.shown().count() + 1
    assert peak_bytes < 3 * len(content)


def test_a_measured_frame_is_reported_with_its_check_star(
    site, target, clock, shoot, settings, catalog_file
):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
    frames = send(site, shoot(), target=target)
    work_until_done()

    [row] = aavso_rows(export(target, "aavso"))

    check = frames.get().check_star
    assert row[7:10] == ["ENSEMBLE", "na", check["catalog_id"]]
    assert float(row[10]) == pytest.approx(check["mag_catalog"], abs=0.05)
    assert float(row[11]) == pytest.approx(frames.get().observation.airmass, abs=0.005)
