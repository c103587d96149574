import io
import json

import pytest
from django.core.management import CommandError, call_command

from openastro.core.tables import TableError
from targets_app.orbits.designations import designation_of, other_names
from targets_app.orbits.mpc_lines import unpacked
from targets_app.orbits.reading import parse_jd, read_orbits
from tests.support.orbits import EPOCH_JD, asteroid_line, comet_line

LINES = f"{comet_line()}\n{asteroid_line()}\n"


def bodies(text):
    read = read_orbits(text if isinstance(text, bytes) else text.encode())
    assert not read.problems
    return read.bodies


def test_both_of_the_mpcs_formats_are_read():
    comet, asteroid = bodies(LINES)
    assert (comet.name, comet.is_comet, comet.slope) == ("C/2026 T1 (Van Testen-Li)", True, 4.0)
    assert (comet.epoch_jd, comet.perihelion_jd) == (EPOCH_JD, EPOCH_JD + 39.25)
    assert (asteroid.name, asteroid.epoch_jd, asteroid.uncertainty) == (
        "(101234) Testa",
        EPOCH_JD,
        0,
    )
    assert asteroid.perihelion_au == pytest.approx(2.16)
    assert asteroid.perihelion_jd == pytest.approx(EPOCH_JD - 5 / 0.26508578)


@pytest.mark.parametrize(
    "saved",
    [
        LINES.replace("\n", "\r\n").encode("utf-16"),
        LINES.strip(),
        "\n\n".join(" ".join(line.split()) for line in LINES.splitlines()),
        LINES.replace(" ", "\u00a0"),
        f"MINOR PLANET CENTER ORBIT DATABASE\n\nDes'n     H     G   Epoch\n{'-' * 160}\n{LINES}",
    ],
    ids=["utf-16", "stripped", "single spaces", "hard spaces", "header"],
)
def test_lines_as_people_paste_them_give_the_same_orbits(saved):
    assert bodies(saved) == bodies(LINES)


def test_blank_fields_stay_unknown():
    asteroid, comet = bodies(
        f"{asteroid_line('K26Y05B', '2026 YB5', h='')[:103]}\n{comet_line(epoch='')}"
    )
    assert (asteroid.name, asteroid.absolute_magnitude, asteroid.uncertainty) == (
        "2026 YB5",
        None,
        None,
    )
    assert comet.epoch_jd == comet.perihelion_jd


@pytest.mark.parametrize(
    ("line", "why"),
    [
        (asteroid_line()[:75], "not a whole"),
        (asteroid_line().replace("2.4000000", "2.4100000"), "a digit is wrong"),
        (asteroid_line().replace("K26CQ", "K262V"), "impossible"),
        (comet_line()[:76], "not a whole"),
        (comet_line().replace(" 30.0000", "230.0000"), "inclination_deg is 230"),
    ],
)
def test_a_damaged_line_is_named_and_costs_no_other(line, why):
    read = read_orbits(f"{line}\n{LINES}".encode())
    assert len(read.bodies) == 2
    (problem,) = read.problems
    assert problem.startswith("Line 1: ") and why in problem


def test_a_table_may_give_either_pair_of_elements_in_any_usual_dress():
    (wanted,) = bodies(asteroid_line())
    for table in (
        "name,mjd_tdb,a,e,incl,Omega,w,M\nTesta,61400,2.4,0.1,9,45,40,5",
        "Name;Epoch;q;e;i;node;omega;tp\nTesta;2026-12-26;2,16;0,1;9;45;40;2461381,638182",
    ):
        (body,) = bodies(table)
        assert body.kepler_state(EPOCH_JD) == pytest.approx(wanted.kepler_state(EPOCH_JD), abs=1e-6)
    with pytest.raises(TableError, match="neither MPCORB"):
        read_orbits(b"name,ra,dec\nVega,279,38")


@pytest.mark.parametrize("text", ["2461400.75", "61400.25", "2026-12-26.25", "20261226.25"])
def test_a_date_may_be_written_in_any_usual_way(text):
    assert parse_jd(text) == pytest.approx(EPOCH_JD + 0.25, abs=1e-8)


@pytest.mark.parametrize(
    ("packed", "name"),
    [
        ("00433", "(433)"),
        ("a0017", "(360017)"),
        ("~AZaz", "(3140113)"),
        ("K07Tf8A", "2007 TA418"),
        ("J95X00A", "1995 XA"),
        ("_QC0000", "2026 CA620"),
        ("PLS2040", "2040 P-L"),
    ],
)
def test_packed_names_are_spelled_out(packed, name):
    assert unpacked(packed) == name


@pytest.mark.parametrize(
    ("name", "designation", "others"),
    [
        ("(433) Eros", "433", ["433 Eros", "Eros"]),
        ("163693 Atira (2003 CP20)", "163693", ["(163693) Atira", "163693 Atira", "Atira"]),
        ("2024 BX1", "2024 BX1", []),
        ("12P/Pons-Brooks", "12P", ["12P"]),
        ("C/1995 O1 (Hale-Bopp)", "C/1995 O1", ["C/1995 O1"]),
    ],
)
def test_a_name_gives_its_designation_and_the_names_that_observers_use(name, designation, others):
    assert (designation_of(name), other_names(name)) == (designation, others)


def test_the_command_prints_a_line_for_each_body_and_fails_after_a_bad_one(tmp_path):
    file, out = tmp_path / "orbits.txt", io.StringIO()
    file.write_text(LINES + asteroid_line()[:60])
    with pytest.raises(CommandError, match="1 of 3"):
        call_command(
            "position",
            file,
            "--at",
            "2026-12-21T22:00",
            "--site",
            "-30,-70",
            stdout=out,
            stderr=io.StringIO(),
        )
    comet, asteroid = map(json.loads, out.getvalue().splitlines())
    assert comet["name"].startswith("C/2026 T1")
    # Near opposition and perihelion: 2.16 au from the Sun, and moving backwards.
    assert asteroid["distance_au"] == pytest.approx(1.19, abs=0.02)
    assert asteroid["magnitude"] == pytest.approx(11.5, abs=0.2)
    assert asteroid["ra_rate_arcsec_per_min"] < -0.5
