"""`openastro fit` on real measurements, against what was published for them."""

import csv
from datetime import datetime

import pytest

from tests.stack.test_fit_command import fit

pytestmark = pytest.mark.samples

GJ_1214 = (1.58040433, 14.97, 0.28, "0.3,0.35")


@pytest.fixture
def folder(samples):
    return samples / "results"


def rows_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("name", "orbit", "mid", "tolerance_sec", "ratio"),
    [
        ("hatp3b_20070428_i_kepcam", (2.8997379, 10.4, 0.55, "0.4,0.25"), 2454218.76015, 70, 0.111),
        ("kelt17b_20160226_i_mvrc", (3.0801716, 6.38, 0.57, "0.25,0.3"), 2457444.83432, 130, 0.092),
        ("gj1214b_20090513_I_mearth", GJ_1214, 2454964.94466, 60, 0.113),
        ("gj1214b_20090529_I_mearth", GJ_1214, 2454980.74871, 35, 0.117),
        ("gj1214b_20090529_V_flwo", GJ_1214, 2454980.74871, 35, 0.116),
        ("gj1214b_20090617_I_mearth", GJ_1214, 2454999.71356, 35, 0.115),
        ("gj1214b_20100510_I_mearth", GJ_1214, 2455326.85731, 35, 0.114),
    ],
)
def test_transits(folder, name, orbit, mid, tolerance_sec, ratio):
    flags = ("--period-days", "--a-over-r", "--impact", "--limb-darkening")
    options = [part for pair in zip(flags, orbit, strict=True) for part in pair]
    (line,) = fit("transit", folder / "transits" / f"{name}.csv", *options)
    assert line["verdict"] == "good"
    assert line["mid_bjd_tdb"] == pytest.approx(mid, abs=tolerance_sec / 86400)
    assert line["radius_ratio"] == pytest.approx(ratio, abs=0.005)


def test_eight_ephemerides_are_within_half_a_published_error(folder):
    for row in rows_in(folder / "transits" / "ephemerides_published.csv"):
        period = float(row["period_d"])
        lines = fit(
            "ephemeris", folder / "transits" / "midtimes.csv", "--period-days", round(period, 5)
        )
        (line,) = [line for line in lines if line["object"] == row["planet"]]
        assert line["period_days"] == pytest.approx(period, abs=float(row["period_err"]) / 2)
        published = float(row["t0_bjd_tdb"])
        assert line["epoch_bjd_tdb"] == pytest.approx(published, abs=float(row["t0_err"]) / 2)
        assert line["period_change_ms_per_yr"] is None


def test_wasp_12_b_spirals_in(samples):
    file = samples / "exoplanets" / "midtimes_WASP-12b.csv"
    (line,) = fit("ephemeris", file, "--period-days", 1.09142)
    assert line["period_change_ms_per_yr"] == pytest.approx(-29, abs=1)
    assert line["period_change_error_ms_per_yr"] == pytest.approx(2, abs=0.2)
    assert line["period_days"] == pytest.approx(1.091419649, abs=0.000000013)
    assert line["epoch_bjd_tdb"] == pytest.approx(2456305.455521, abs=0.000013)


def test_rr_lyrae_periods(folder):
    published = {
        r["id"]: float(r["period_d"]) for r in rows_in(folder / "periods" / "rrlyrae_published.csv")
    }
    file = folder / "periods" / "rrlyrae_curves.csv"
    lines = fit("period", file, "--min-days", 0.2, "--max-days", 1.2)
    found = [line for line in lines if line["period_days"]]
    wrong = [
        line for line in found if abs(line["period_days"] / published[line["object"]] - 1) > 1e-4
    ]
    assert len(lines) == 322 and len(found) - len(wrong) >= 305
    assert sum(not line["ambiguous"] for line in wrong) <= 4


def test_eclipsing_binaries(folder):
    published = {r["vsx_oid"]: r for r in rows_in(folder / "periods" / "eclipsing_published.csv")}
    right = 0
    for line in fit("period", folder / "periods" / "eclipsing_curves.csv"):
        period, epoch = (float(published[line["object"]][k]) for k in ("period_d", "epoch_min_hjd"))
        phase = (line["epoch_min_bjd_tdb"] - epoch) / period
        right += abs(line["period_days"] / period - 1) < 0.001 and abs(phase - round(phase)) < 0.02
    assert right >= 18


def test_cm_dras_minimum(folder):
    (line,) = fit("minimum", folder / "periods" / "cmdra_7024.csv")
    assert line["mid_bjd_tdb"] == pytest.approx(2458739.9291169, abs=3 / 86400)
    assert 0.5 < line["mid_error_sec"] < 2


def test_afterglows(folder, tmp_path):
    folder /= "afterglows"
    (jet,) = fit("afterglow", folder / "grb990510.csv", "--to-sec", 8 * 86400)
    assert jet["alpha"] == pytest.approx(0.76, abs=0.1)
    assert jet["alpha_late"] == pytest.approx(2.40, abs=0.2)
    assert jet["break_sec"] / 86400 == pytest.approx(1.57, abs=0.3)
    for selection in [], ["--band", "CR", "--from-sec", 130]:
        (plain,) = fit("afterglow", folder / "grb061007.csv", *selection)
        assert 1.55 < plain["alpha"] < 1.75 and plain["break_sec"] is None

    header, *rows = (folder / "grb021211.csv").read_text().splitlines()
    paper = tmp_path / "li.csv"
    paper.write_text("\n".join([header, *(row for row in rows if "astro-ph0302136" in row)]))
    for first, last, alpha in (125, 395, 1.60), (1200, 9100, 0.96):
        (part,) = fit("afterglow", paper, "--from-sec", first, "--to-sec", last)
        assert part["alpha"] == pytest.approx(alpha, abs=0.08)
    assert fit("afterglow", paper)[0]["break_sec"] / 60 == pytest.approx(12, abs=3)


def test_chariklo(folder, samples):
    prediction = samples / "occultations" / "sora_chariklo_2017.table"
    (limb,) = fit(
        "limb", folder / "chords" / "chariklo_2017_chords.csv", "--prediction", prediction
    )
    published = {
        "semi_major_km": (138.66, 1),
        "oblateness": (0.086, 0.006),
        "position_angle_deg": (124.0, 3),
        "centre_east_km": (-13.61, 2),
        "centre_north_km": (-2.09, 6),
        "chi2": (12.1, 2.9),
    }
    for key, (value, tolerance) in published.items():
        assert limb[key] == pytest.approx(value, abs=tolerance), key

    (times,) = fit("occultation", folder / "chords" / "chariklo_2017_outeniqua_flux.csv")
    for edge, second in ("disappearance", "20.325"), ("reappearance", "30.351"):
        late = datetime.fromisoformat(times[f"{edge}_utc"]) - datetime.fromisoformat(
            f"2017-06-22T21:21:{second}Z"
        )
        assert abs(late.total_seconds()) < 0.06
