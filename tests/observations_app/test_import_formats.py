"""The files of programs and surveys. Each is read by its own rules for time, band and quality."""

import math
from datetime import UTC, datetime, timedelta

import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from django.core.files.uploadedfile import SimpleUploadedFile

from observations_app.imports.photometry import import_photometry
from observations_app.imports.reading import read_measurements
from observations_app.imports.records import Hints
from observations_app.models.imported_file import ImportedFile
from observations_app.models.observation import Observation
from observations_app.standing import set_withdrawn
from openastro.core.tables import TableError
from targets_app.importing import apply_targets, read_targets
from tests.factories import NIGHT, make_site, make_target

JD = 2461117.5
MID = datetime(2026, 3, 18, tzinfo=UTC)
DOWNLOAD = "JD,Magnitude,Uncertainty,Band,Observer Code,Validation Flag,HJD,Measurement Method\n"
ATLAS = "###MJD m dm uJy duJy F err chi/N RA Dec mag5sig\n"
ZTF = "oid,hjd,mjd,mag,magerr,catflags,filtercode,ra,dec\n"
ASASSN = "JD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality\n"
HOPS = (
    "#Planet: Test star b\n#Time format: JD_UTC\n#Time stamp: Exposure start\n#Flux format: Flux\n"
    "#Filter: R\n#Exposure time in seconds: 50\n#Time     Flux     Flux uncertainty\n"
)
ALCDEF = "STARTMETADATA\nOBJECTNUMBER=9\nOBJECTNAME=Metis\nFILTER=C\nMAGBAND=V\n{}\nENDMETADATA\n"


def imported(site, text, target=None, **hints):
    return import_photometry(site, text.encode(), NIGHT, target, hints=Hints(**hints))


def read(text, **hints):
    return read_measurements(text.encode(), Hints(**hints))


# The file; then seconds after MID, band, magnitude, error, and what else must hold.
FILES = {
    "aavso-download": (
        f"{DOWNLOAD}{JD},-0.75,,V,XYZ,T,2461117.503,DIFF",
        (0, "V", -0.75, None),
        {"is_relative": True, "quality_flags": ("DISCREPANT",), "survey": "AAVSO"},
    ),
    "astroimagej": (
        "Saturated\tJD_UTC\tEXPTIME\trel_flux_T1\trel_flux_err_T1\tSource_AMag_T1\t"
        f"Source_AMag_Err_T1\n61000.0\t{JD}\t60\t0.4\t0.001\t11.912\t0.003",
        (0, "", 11.912, 0.003),
        {"is_relative": False, "quality_flags": ("SATURATED",)},
    ),
    "atlas": (
        f"{ATLAS}61117.0 12.35 0.01 41700 370 c 0 1.2 185.0 20.0 19.3",
        (15, "cyan", 12.35, 0.01),
        {"survey": "ATLAS", "quality_flags": ()},
    ),
    "hops": (
        f"{HOPS}2.4611175e+06 2.0e-01 2.0e-03",
        (25, "R", 0, 0.010857),
        {"is_relative": True, "exposure_sec": 50, "flux": 0.2},
    ),
    "siril": (
        "#JD_UT (+ 2461117)\n# JD_UT V-C err\n0.5 -1.01 0.004",
        (0, "", -1.01, 0.004),
        {"is_relative": True},
    ),
    "muniwin": (
        f"JD V-C s1 V s2 C s3\nAperture: 2, Filter: V\n{JD} -0.5 0.1 16.6 0.05 17.1 0.08",
        (0, "V", -0.5, 0.1),
        {"is_relative": True},
    ),
    "baa": (
        "Variable\tTest star\nMagnitude type\tInstrumental\n\nJulianDate\tFilter\tVarAbsMag\t"
        f"VarAbsErr\tVarMag\tExpLen\tCmpStar\tCmpStar\n{JD}\tV\t11.9\t0.01\t-8.1\t60\t109\t114",
        (0, "V", 11.9, 0.01),
        {"is_relative": False, "exposure_sec": 60},
    ),
    "seestar": (
        "Name,Mag(obs),Mag(err),EXP,EXP start,EXP start(JD),EXP end(JD)\n"
        f"Test star,12.15,0.05,10.0s,2026.03.18 08:00:00,{JD},{JD + 20 / 86400}",
        (10, "TG", 12.15, 0.05),
        {"exposure_sec": 10},
    ),
    "alcdef": (
        ALCDEF.format("LTCAPP=AVERAGE\nLTCDAYS=-0.01\nREDUCEDMAGS=AVERAGE\nUCORMAG=-3.5")
        + "DATA=2461117.49|+8.7|0.008|1.583|\nENDDATA",
        (0, "CV", 12.2, 0.008),
        {"is_relative": False, "airmass": 1.583},
    ),
    "table": (
        "time,filter,magnitude,error,limit\n61117.0,r,,,19.5",
        (0, "r", 19.5, None),
        {"is_limit": True},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_gives_its_right_value(site, target, name):
    text, (seconds, band, magnitude, error), more = FILES[name]

    report = imported(site, text, target)

    [row] = report.rows
    assert (report.format, row.outcome, row.filter_used) == (name, "imported", band)
    assert (row.obs_mid - MID).total_seconds() == pytest.approx(seconds, abs=0.001)
    assert (row.magnitude, row.mag_error) == pytest.approx((magnitude, error), abs=1e-6)
    assert {key: getattr(row, key) for key in more} == more


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (ZTF + "1,{},0,12.1,0.01,0,zg,185,20", "heliocentric"),
        (ASASSN + "{},26,0.1,12.1,0.01,17,1.7,V,G", "heliocentric"),
        ("JD V-C s1\nAperture: 2, Filter: V, JD: heliocentric\n{} 0.5 0.1", "heliocentric"),
        ("BJD,Norm Flux,Norm Err,AM\n{},0.85,0.01,2.5", "barycentric"),
        (
            HOPS.replace("JD_UTC", "BJD_TDB").replace("Exposure start", "Mid-exposure")
            + "{} 1 0.1",
            "barycentric",
        ),
        ("Gaia26a\n#Date,JD,averagemag.\n2026-03-18 00:01:33,{},12.1", "tcb"),
    ],
)
def test_each_time_scale_agrees_with_astropy(site, target, text, kind):
    when = Time(MID, location=EarthLocation.from_geocentric(0, 0, 0, "m"))
    star = SkyCoord(target.ra_deg, target.dec_deg, unit="deg")
    date = when.tcb
    if kind != "tcb":
        date = (when.tdb if kind == "barycentric" else when) + when.light_travel_time(star, kind)

    [row] = imported(site, text.format(f"{date.jd:.9f}"), target).rows

    assert abs((row.obs_mid - MID).total_seconds()) < 0.02


def test_limits_and_quality_marks_of_surveys():
    asassn = read(
        f"{ASASSN}{JD},0.02,0.07,17.6,99.999,17.55,2,V,G\n{JD},22,0.1,13.08,0.005,17.1,2,V,B"
    )
    atlas = read(
        f"{ATLAS}61117 -21.2 2.1 -12 24 o 0 1 185 20 19.4\n"
        "61117 -17.6 0.07 -310 24 o 0 1 185 20 19\n"
        "61117 17.3 0.09 417 37 o 1 1 185 20 19.3"
    )

    (limit, poor), (noise, negative, change) = asassn.rows, atlas.rows
    assert (limit.brightness.magnitude, limit.brightness.is_limit, limit.flags) == (17.55, True, ())
    assert (poor.brightness.is_limit, poor.flags) == (False, ("FLAGGED_IN_FILE",))
    assert "assumed to be heliocentric" in asassn.notes[0]
    assert (noise.brightness.magnitude, noise.brightness.is_limit) == (19.4, True)
    assert "negative" in negative.reason
    assert change.flags == ("FLAGGED_IN_FILE", "DIFFERENCE_IMAGE")


@pytest.mark.parametrize(
    "header",
    ["Bmag,e_Bmag,Vmag,e_Vmag", "B,err,V,err", "mag_B,B_err,mag_V,V_err", "B mag,eB,V mag,eV"],
)
def test_each_band_of_a_row_is_a_measurement(header):
    rows = read(f"JD,{header}\n{JD},12.5,0.02,11.9,0.01\n{JD},,,11.8,0.03").rows

    found = [(r.filter_used, r.brightness.magnitude, r.brightness.mag_error) for r in rows]
    assert found == [("B", 12.5, 0.02), ("V", 11.9, 0.01), ("V", 11.8, 0.03)]


@pytest.mark.parametrize(
    "text",
    [
        f"Time series of T CrB in V\nJD mag err\n{JD} 12.5 0.02",
        f"Night 1\tof 3\nJd Utc\tJd Obs\tSource A Mag T 1\tErr\n{JD}\t1\t12.5\t0.02",
        f'"JD mag err",\n"{JD} 12.5 0.02",',
        f"JD\u00a0mag\u00a0err\n{JD} 12.5 0.02",
    ],
    ids=["title", "spaces in headings", "saved as one column", "pasted from a page"],
)
def test_spaces_part_a_table_only_where_nothing_else_does(text):
    [row] = read(text).rows

    assert (row.jd, row.brightness.magnitude, row.brightness.mag_error) == (JD, 12.5, 0.02)


def test_a_title_that_speaks_of_another_time_scale_is_followed_or_quoted():
    stated, hinted = (
        read(f"# {title}\nJD mag\n{JD} 12") for title in ("Time format: HJD", "All heliocentric")
    )

    assert (stated.rows[0].time_scale, hinted.rows[0].time_scale) == ("HJD_UTC", "JD_UTC")
    assert "The title says 'heliocentric'" in hinted.notes[0]


def test_a_limit_column_holds_a_depth_or_a_mark():
    *rows, unclear = read(
        "JD,mag,limit\n" + "".join(f"{JD},18,{x}\n" for x in ["19", "0", "1", "<", "some"])
    ).rows

    assert [row.brightness.is_limit for row in rows] == [False, False, True, True]
    assert "neither a magnitude nor" in unclear.reason


def test_case_tells_sloan_from_cousins():
    sloan, cousins = read(f"JD,rmag,Rmag,e_Rmag,e_rmag\n{JD},12.5,12.3,0.03,0.05").rows

    assert (sloan.filter_used, sloan.brightness.mag_error) == ("r", 0.05)
    assert (cousins.filter_used, cousins.brightness.mag_error) == ("R", 0.03)


def test_what_was_left_or_is_lacking_is_said():
    parsed = read(f"JD,x,mag,Bmag,dereddened\n{JD},1,12,13,y")

    assert parsed.columns == {"JD": "time (JD_UTC)", "mag": "magnitude"}
    assert parsed.notes[0] == "These columns were not used: Bmag, dereddened, x."
    assert "states no band" in parsed.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "2461117.5 0.5 0.005\n2461117.51 0.5 0.005",
        "2461117.5,0.5,0.005\n2461117.51,0.5,0.005",
        "2461117,5;0,5;0,005\n2461117,51;0,5;0,005",
        "2461117,5 0,5 0,005\n2461117,51 0,5 0,005",
        "# night 3 of 4\nWhen\tLight\tDoubt\n2461117.5\t0.5\t0.005\n2461117.51\t0.5\t0.005",
    ],
)
@pytest.mark.parametrize(("stamp", "seconds"), [("start", 30), ("middle", 0), ("end", -30)])
def test_the_user_can_say_what_the_file_does_not(text, stamp, seconds):
    columns = ("jd", "flux", "flux_err")

    first, _ = read(text, columns=columns, filter_used="I", exposure_sec=60, time_stamp=stamp).rows

    assert (first.jd - JD) * 86400 == pytest.approx(seconds, abs=0.001)
    assert (first.filter_used, first.brightness.flux, first.brightness.flux_error) == (
        "I",
        0.5,
        0.005,
    )


def test_the_files_own_band_and_exposure_go_first_and_a_time_moves_once():
    parsed = read(f"{HOPS}{JD} 1 0.1", filter_used="V", exposure_sec=10, time_stamp="start")

    [row] = parsed.rows
    assert (row.filter_used, (row.jd - JD) * 86400) == ("R", pytest.approx(25, abs=0.001))
    assert sum("the file's was kept" in note for note in parsed.notes) == 2


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        (f"JD,mag\n{JD},12", {"time_stamp": "start"}, "needs the exposure"),
        (ALCDEF.format("LTCAPP=POINT") + f"DATA={JD}|12|0.1", {}, "cannot be undone"),
        ("seconds,mag\n100,12", {}, "counts from a trigger"),
        (f"JD,flux\n{JD},-3", {}, "a flux of -3 has no magnitude"),
    ],
)
def test_a_row_whose_meaning_is_in_doubt_is_refused(site, target, text, hints, cause):
    assert cause in imported(site, text, target, **hints).rows[0].reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{JD} 0.5 0.005", r"or a flux \(flux\).*as columns"),
        (f"JD,mag\n{JD},12\nmag,MJD\n12,61117", "second table"),
        (HOPS.replace("JD_UTC", "JD_TAI") + f"{JD} 1 0.1", "time format"),
    ],
)
def test_a_file_whose_meaning_is_in_doubt_is_refused(text, cause):
    with pytest.raises(TableError, match=cause):
        read(text)


def test_a_fit_gets_more_than_can_be_stored():
    [row] = read("seconds,flux,telescope,id,detrend_1\n90,-0.1,Lens,7,1.5").rows

    assert (row.seconds, row.brightness.flux, row.site, row.object_id) == (90, -0.1, "Lens", "7")
    assert math.isnan(row.brightness.magnitude) and row.trends == (1.5,)


def test_a_survey_is_found_by_position_credited_and_counted_once(site, target):
    at_noon = f"{ZTF}1,{JD - 0.5},0,12.1,0.01,0,zg,{target.ra_deg},{target.dec_deg}"

    [row] = imported(site, at_noon).rows
    again = imported(make_site(), at_noon)

    stored = Observation.objects.get()
    assert (row.target_id, row.quality_flags, again.duplicates) == (target.pk, (), 1)
    assert (stored.point.survey, stored.airmass) == ("ZTF", None)
    site.refresh_from_db()
    assert site.last_obs_at is None
    other = make_target(name="Other", ra_deg=10)
    assert imported(site, at_noon, other).rows[0].quality_flags == ("FAR_FROM_TARGET",)


def test_in_an_aavso_download_only_ones_own_rows_are_ones_own(target):
    text = f"{DOWNLOAD}{JD},12.0,,V,ME,V,,STD\n{JD},12.1,,V,YOU,V,,STD"

    rows = imported(make_site(observer_code="me"), text, target).rows

    assert [row.survey for row in rows] == ["", "AAVSO"]


def test_a_long_file_is_stored_under_its_own_row_and_only_once(site, target):
    text = "JD,mag\n" + "".join(f"{JD + step / 1e4:.4f},12\n" for step in range(300))

    first = imported(site, text, target)
    set_withdrawn(site, Observation.objects.filter(pk=first.rows[0].obs_id), NIGHT)
    again = imported(site, text, target)

    assert ImportedFile.objects.get(pk=first.import_id).observations.count() == 300
    assert (again.duplicates, again.import_id, ImportedFile.objects.count()) == (300, None, 1)
    assert ["withdrawn" in row.reason for row in again.rows[:2]] == [True, False]


def test_the_route_takes_the_hints(api, target):
    form = {"target_id": target.pk, "filter": "R", "exposure_sec": 50, "time_stamp": "start"}

    def send(**more):
        file = SimpleUploadedFile("a.txt", f"{JD} 0.5 0.005\n".encode())
        return api.post(
            "/api/v1/observations/import", form | {"file": file} | more, format="multipart"
        )

    reply = send(columns="JD_UTC, flux, flux_err").json()

    assert reply["rows"][0]["obs_mid"].startswith("2026-03-18T00:00:2")
    assert (reply["rows"][0]["filter_used"], reply["columns"]["flux_err"]) == ("R", "flux error")
    assert send(columns=["jd", "flux", "flux_err"]).json()["duplicates"] == 1
    assert "time_stamp" in send(time_stamp="noon").json()["error"]["fields"]


# For each real file: Julian date of its first row, band, magnitude, error, relative or not.
REAL_FILES = {
    "aavso_download_diff.csv": (2454139.58267, "V", -0.752, None, True),
    "aavso_download_discrepant.csv": (2455798.33333, "V", 11.5, 0.01, False),
    "aavso_transformed.txt": (2461328.39601, "V", 12.412, 0.012, False),
    "aij_no_filter.tsv": (2458962.774988, "", -0.00098, 0.00383, True),
    "aij_with_magnitudes.tsv": (2461328.39601, "", 11.912, 0.003, False),
    "alcdef.txt": (2451425.61396, "CR", 13.192, 0.008, False),
    "asassn_skypatrol2.csv": (2457148.1143957, "V", 12.9204, 0.0054, False),
    "atlas_forced.txt": (2460316.642545 + 15 / 86400, "o", 17.349, 0.089, False),
    "baa.txt": (2460425.30957, "V", 11.913, 0.01, False),
    "exotic_normflux.txt": (2457862.74687437, "", 0.174, 0.01928, True),
    "gaia_alerts.csv": (2456961.369, "G", 15.63, None, False),
    "hops_export.txt": (2460700.332551416 + 25 / 86400, "R", -0.00019, 0.00156, True),
    "muniwin.txt": (2457657.508831, "V", -0.50728, 0.10291, True),
    "seestar.csv": (2461346.3671365, "TG", 9.15, 0.05, False),
    "siril.dat": (2457403.260428, "", -1.01054, 0.00469, True),
    "two_bands.csv": (2461328.39601, "B", 12.5, 0.02, False),
    "ztf_irsa.csv": (2458208.971546364, "g", 15.73051, 0.0143, False),
}


@pytest.mark.samples
@pytest.mark.parametrize("name", REAL_FILES)
def test_files_that_observers_bring(samples, name):
    jd, band, magnitude, error, is_relative = REAL_FILES[name]

    row = read_measurements((samples.parent / "faults/imports" / name).read_bytes()).rows[0]

    light = row.brightness
    assert (row.jd, row.filter_used) == (pytest.approx(jd, abs=1e-8), band)
    assert (light.magnitude, light.mag_error) == pytest.approx((magnitude, error), abs=1e-5)
    assert light.is_relative == is_relative


@pytest.mark.samples
def test_real_lists_and_a_real_survey_file_meet(samples, site):
    folder = samples.parent / "faults/imports"
    for name in ("targets.csv", "telescopius.csv", "simbad.txt", "vizier_two_tables.tsv"):
        targets = apply_targets(read_targets((folder / name).read_bytes()))
        assert len(targets) == (6 if name == "targets.csv" else 2)

    good, poor = import_photometry(site, (folder / "ztf_irsa.csv").read_bytes(), NIGHT).rows

    assert abs(good.obs_mid - datetime(2018, 3, 31, 11, 22, 31, tzinfo=UTC)) < timedelta(seconds=1)
    assert (good.target_name, poor.quality_flags) == ("ZTFstar", ("FLAGGED_IN_FILE",))
