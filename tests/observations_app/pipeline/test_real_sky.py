import csv
from datetime import datetime

import numpy as np
import pytest
from astropy.io import fits
from scipy.optimize import curve_fit

from observations_app.pipeline.batch import Options, measure_files
from observations_app.pipeline.cards import parse_cards
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.catalogs.remote import Apass, Gaia
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header import describe
from observations_app.pipeline.results import Request
from openastro.core.http import BadReplyError
from openastro.sky.coordinates import separation_deg

pytestmark = pytest.mark.samples


@pytest.fixture
def real(samples):
    return samples / "fits"


def measured(paths, catalog, *where):
    return list(measure_files([str(p) for p in paths], Request(*where), LocalCatalog([catalog])))


def centre_error_arcsec(report, centre):
    return separation_deg(report.center_ra_deg, report.center_dec_deg, *centre) * 3600


@pytest.mark.parametrize(
    ("name", "centre"), [("V_30", (359.36487, 56.71960)), ("V_300", (359.36426, 56.71974))]
)
def test_ngc_7789_without_its_wcs(real, tmp_path, name, centre):
    pixels, header = fits.getdata(real / f"ngc7789/stack_{name}.fit", header=True)
    for keys in ("CTYPE*", "CRVAL*", "CRPIX*", "CDELT*", "CROTA*", "CD?_?"):
        del header[keys]
    fits.writeto(tmp_path / "bare.fits", pixels, header, output_verify="ignore")
    [report] = measured([tmp_path / "bare.fits"], real / "ngc7789/gaia.csv", 359.19110, 56.64465)
    assert centre_error_arcsec(report, centre) < 1
    assert report.zero_point == pytest.approx(21.30, abs=0.05)
    assert report.zero_point_scatter < 0.03
    assert report.magnitude == pytest.approx(12.96, abs=0.03)
    assert report.quality_flags == ()


def test_the_transit_of_hat_p_32_b(real):
    frames, site = sorted((real / "hatp32/frames").iterdir()), (31.68, -110.88, 0.0)
    reports = measured(frames, real / "hatp32/tycho2.csv", 31.0427614, 46.6878512, site)
    with (real / "hatp32/expected_lightcurve.csv").open() as file:
        expected = list(csv.DictReader(file))
    rows = [
        (report.bjd_tdb, report.magnitude, float(row["airmass"]), float(row["bjd_tdb"]))
        for report, row in zip(reports, expected, strict=True)
        if report.magnitude and not report.is_limit
    ]
    assert len(rows) >= 0.95 * len(frames)
    bjd, mags, airmass, expected_bjd = np.array(rows).T
    assert bjd == pytest.approx(expected_bjd, abs=2e-6)
    days, flux = bjd - 2458107.7113, 10 ** (-0.4 * mags)
    outside = np.abs(days) > 0.068
    flux /= np.polyval(np.polyfit(airmass[outside], flux[outside], 1), airmass)

    def trapezoid(days, mid, depth, half_length, ingress):
        return 1 - depth * np.clip((half_length - np.abs(days - mid)) / ingress, 0, 1)

    mid = curve_fit(trapezoid, days, flux, [0, 0.02, 0.06, 0.02])[0][0] + 2458107.7113
    assert 0.019 < 1 - flux[np.abs(days) < 0.04].mean() < 0.031
    assert mid == pytest.approx(2458107.7125, abs=0.0025)
    assert flux[outside].std(ddof=1) < 0.00475


def test_m51_is_no_supernova_and_a_reference_shows_that_nothing_is_there(real):
    lights = [str(path) for path in sorted((real / "m51/lights").iterdir())]
    catalog, site_of_1994i = real / "m51/relative-catalog.csv", (202.47550, 47.19178)
    alone = measured(lights[:3], catalog, *site_of_1994i)
    assert all(Flag.HOST_LIGHT in report.quality_flags for report in alone)
    options = Options(stack=3, references=lights[3:6])
    [less] = measure_files(
        lights[:3], Request(*site_of_1994i), LocalCatalog([catalog]), "", options
    )
    assert (less.is_limit, less.quality_flags, less.magnitude > 18) == (True, (), True)


@pytest.mark.parametrize(
    ("folder", "hint", "centre", "scale"),
    [
        ("tcrb-seestar", (239.87567, 25.92017), (239.95851, 25.97341), 2.372),
        ("unistellar", (304.8454, 18.64185), (304.90128, 18.64316), 1.326),
        ("panoptes", (301.56439, 44.456875), (303.2126, 46.0197), 10.31),
    ],
)
def test_colour_cameras_solve_from_their_headers_pointing(real, folder, hint, centre, scale):
    [report] = measured((real / folder).glob("*.fit*"), real / folder / "tycho2.csv", *hint)
    assert centre_error_arcsec(report, centre) < scale / 2
    assert (report.scale_arcsec, report.band) == (pytest.approx(scale, rel=0.002), "TG")
    if folder == "tcrb-seestar":
        assert report.magnitude == pytest.approx(9.55, abs=0.15)
    assert (Flag.POOR_CALIBRATION in report.quality_flags) == (folder == "unistellar")


def test_the_unsolvable_frames_give_a_reason_and_no_magnitude(real):
    reports = measured((real / "unsolvable").iterdir(), real / "hatp32/tycho2.csv", 31.04, 46.69)
    assert [(r.solved, r.magnitude, bool(r.reason)) for r in reports] == [(False, None, True)] * 3


HEADERS = {
    "nina-3.2": (
        "2025-09-17T03:35:02.865",
        120,
        (299.8823, 22.7190),
        {"scale_arcsec": 1.293, "gain_e_per_adu": 0.243},
    ),
    "asiair": ("2025-08-25T05:52:28.489", 30, (10.6699, 41.2737), {}),
    "seestar-stack": (None, 6140, (305.6426, 40.2326), {}),
    "dwarf3": ("2025-10-18T04:58:56.401", 60, (85.2874, -2.4920), {"scale_arcsec": 2.750}),
    "dwarf3-stack": (None, 2580, (85.2874, -2.4920), {}),
    "siril-stack": ("2025-09-16T11:37:18.904", 7020, (56.7473, 24.1171), {}),
    "sharpcap-4-stack": (
        "2025-03-19T22:57:49.927",
        280,
        (187.031, 13.032),
        {"gain_e_per_adu": 0.00766},
    ),
    "sgp": ("2020-05-30T00:23:04.097", 30, (283.3955, 33.0341), {"scale_arcsec": 0.654}),
    "maxim-itelescope": (
        "2018-07-04T14:05:33",
        300,
        (275.2005, -16.1830),
        {"site": (-31.2733, 149.0644, 1165)},
    ),
    "apt": ("2018-09-17T21:06:46", 240, (23.7500, 30.7403), {"scale_arcsec": 2.388}),
    "indi-ekos": ("2018-10-13T21:20:11.560", 900, (0.5111, 67.2001), {"scale_arcsec": 1.312}),
    "theskyx-dark": (
        "2023-08-15T02:41:00.466",
        120,
        (221.3327, 38.2666),
        {"site": (38.4383, -122.5086, 389)},
    ),
}


@pytest.mark.parametrize("name", HEADERS)
def test_each_capture_programs_header(real, name):
    mid, exposure_s, pointing, others = HEADERS[name]
    info = describe(parse_cards((real / f"headers/{name}.txt").read_text().splitlines()))
    if mid:
        assert abs((info.mid - datetime.fromisoformat(mid + "Z")).total_seconds()) < 0.002
    assert (info.mid is None, info.exposure_s) == (mid is None, exposure_s)
    assert bool(info.time_doubt) == (mid is None or name == "dwarf3")
    assert info.pointing == pytest.approx(pointing, abs=5e-4)
    assert info.frame_type == ("dark" if "dark" in name else "light")
    for field, expected in others.items():
        assert getattr(info, field) == pytest.approx(expected, rel=1e-3)


def test_real_catalog_replies(real):
    replies = real / "catalog-formats"
    gaia = Gaia("").parse((replies / "gaia_dr3_tap_result.vot").read_bytes())
    assert (len(gaia), gaia.ids[0]) == (2, "Gaia DR3 4583627001381815936")
    assert (gaia["ra"][0], gaia["G"][0]) == pytest.approx((268.067665, 7.012), abs=1e-3)
    with pytest.raises(BadReplyError, match="reports an error"):
        Apass("").parse((replies / "vizier_outage.xml").read_bytes())
    apass, refcat = LocalCatalog(sorted(replies.glob("*.ecsv"))).tables()
    assert (len(apass), apass["V"][0], np.isnan(apass["V"]).sum()) == (54, 15.837, 3)
    assert (len(refcat), refcat["G"][0], refcat["g"][0]) == (187, 19.013, 19.989)
