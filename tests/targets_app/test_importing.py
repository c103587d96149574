import contextlib
import io
import json

import pytest
from django.core.management import CommandError, call_command
from hypothesis import given
from hypothesis import strategies as st

from openastro.core.tables import TableError
from targets_app.importing import apply_targets, read_targets
from targets_app.importing.fields import COLUMNS
from targets_app.models.target import Target
from tests.factories import make_target
from tests.support.cells import CELLS

pytestmark = pytest.mark.django_db

LIST = (
    "Name,RA,Dec,Type,V mag,Priority,Cadence (days),Filters,Aliases\n"
    'SS Cyg,21:42:42.8,+43:35:10,Cataclysmic variable,8.2,70,0.5,"B, V",HD 206697\n'
    "Near the equator,30.5,-00:30:00,,,,,,\n"
)


def run(tmp_path, text, *options):
    (tmp_path / "list.csv").write_text(text)
    out = io.StringIO()
    call_command(
        "import_targets", tmp_path / "list.csv", *options, stdout=out, stderr=io.StringIO()
    )
    return [json.loads(line) for line in out.getvalue().splitlines()]


def test_a_list_becomes_targets_once(tmp_path):
    assert [row["action"] for row in run(tmp_path, LIST)] == ["create"] * 2
    assert [row["action"] for row in run(tmp_path, LIST)] == ["unchanged"] * 2

    other, star = Target.objects.order_by("name")
    assert (star.ra_deg, star.dec_deg) == pytest.approx((325.678333, 43.586111))
    assert (star.target_type, star.magnitude, star.base_priority) == ("cv", 8.2, 70)
    assert (star.cadence_hours, star.required_filters) == (12, ["B", "V"])
    assert star.aliases.get().name == "HD 206697"
    assert (other.ra_deg, other.dec_deg, other.magnitude) == (30.5, -0.5, None)


def test_a_dry_run_prints_the_rows_and_stores_nothing(tmp_path):
    row = run(tmp_path, LIST, "--dry-run")[1]

    assert row == {"name": "Near the equator", "ra_deg": 30.5, "dec_deg": -0.5, "action": "create"}
    assert not Target.objects.exists()


def test_a_known_target_is_updated_under_any_of_its_names(tmp_path):
    run(tmp_path, LIST)

    run(tmp_path, "name,ra,dec,priority,mag\nhd206697,21:42:42.8,+43:35:10,40,\n")

    star = Target.objects.get(name="SS Cyg")
    assert (star.base_priority, star.magnitude, star.edited_fields) == (40, 8.2, ["base_priority"])
    assert Target.objects.count() == 2


@pytest.mark.parametrize("name", ["η Car", "Étoile", "ss_cyg"])
def test_a_preview_applied_twice_makes_no_duplicates(name):
    previews = [read_targets(f"name,ra,dec\n{name},100,5\n".encode()) for _ in range(2)]

    for preview in previews:
        apply_targets(preview)

    assert Target.objects.count() == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("B,,10,", "RA: the value is missing"),
        ("B,100,n/a,", "Dec: the value is missing"),
        ("B,100,91,", "not between"),
        ("B,25:00:00,10,", "24 hours"),
        (",100,10,", "Name: the value is missing"),
        ("B,100,10,101", "outside the range"),
        ("B,100,10,5.5", "not a whole number"),
        ("B" * 256 + ",100,10,", "at most 255"),
        ("a,100,11,", "row 2 gives other values"),
        ("Test star,100,10,", "has this name but lies"),
    ],
    ids=lambda text: text[:20],
)
def test_one_bad_row_is_named_and_nothing_is_imported(tmp_path, line, cause):
    make_target()
    text = f"Name,RA,Dec,Priority\nA,100,10,\n{line}\n"

    [refused] = read_targets(text.encode()).refused
    assert refused.line == 3
    assert cause in refused.reason
    with pytest.raises(CommandError, match="Nothing was imported"):
        run(tmp_path, text)
    with pytest.raises(TableError, match="Row 3"):
        apply_targets(read_targets(text.encode()))
    assert Target.objects.count() == 1


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("RA (h)", "5,5"),
        ("ra_hours", "5.5"),
        ("RA [deg]", "82,5"),
        ("RA (rad)", "1.4398966329"),
        ("RA (J2000)", "05 30 00"),
        ("Right Ascension", "5h30m"),
    ],
)
def test_the_header_gives_a_bare_number_its_unit(heading, cell):
    [row] = read_targets(f"name;{heading};dec\nA;{cell};1\n".encode()).rows

    assert row.values["ra_deg"] == pytest.approx(82.5)


def test_right_ascensions_that_look_like_hours_are_not_taken_in_silence():
    def listed(heading, *hours):
        rows = "".join(f"S{hour},{hour},1\n" for hour in hours)
        return read_targets(f"name,{heading},dec\n{rows}".encode())

    assert "degrees, not hours" in listed("RA", 10.68).notes[0]
    assert not listed("ra_deg", 1, 5, 10, 15, 20).notes
    with pytest.raises(TableError, match="hours or degrees"):
        listed("RA", 1, 5, 10, 15, 20)
    with pytest.raises(TableError, match="J2000"):
        listed("RA (B1950)", 100)


def test_a_missing_file_is_a_sentence(tmp_path):
    with pytest.raises(CommandError, match="cannot be read"):
        call_command("import_targets", tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("RA_h,RA_m,RA_s,Dec_d,Dec_m,Dec_s", "2,2,30,-00,30,36"),
        ("RAh,RAm,RAs,DE-,DEd,DEm,DEs", "02,02,30.0,-,00,30,36"),
        ("RA,RA min,Dec,Dec min", "2,2.5,-0,30.6"),
        ("RA deg,RA min,Dec,sign", "30,37.5,-0.51,Leo"),
    ],
)
def test_an_angle_spread_over_columns_is_put_together(headings, cells):
    [row] = read_targets(f"Name,{headings}\nStar,{cells}\n".encode()).rows
    assert (row.values["ra_deg"], row.values["dec_deg"]) == pytest.approx((30.625, -0.51))


@given(st.sampled_from([column.key for column in COLUMNS[3:]]), st.lists(CELLS, max_size=4))
def test_any_cells_give_a_target_that_can_be_stored_or_a_reason(heading, cells):
    row = [*["Star", "30", "10", "1"][: 4 - len(cells)], *cells]
    with contextlib.suppress(TableError):
        listed = read_targets(f"name;ra;dec;{heading}\n{';'.join(row)}".encode())
        assert all(row.reason for row in listed.refused)
        assert all(0 <= target.ra_deg < 360 for target in apply_targets(listed))


def positions(text):
    rows = read_targets(text.encode()).rows
    return {
        r.values["name"]: pytest.approx((r.values["ra_deg"], r.values["dec_deg"])) for r in rows
    }


def test_a_simbad_list():
    text = (
        "Number of objects : 2\n\n# | identifier |typ| coord1 (ICRS,J2000/2000) |Mag B |Mag V |\n"
        "--|------|---|---|---|---\n1 |V* AB Cet |EB*|02 00 00.0 -00 30 00 | 9.1 | ~ \n"
        "2 |NAME Some Star |* |30.5 +12.25 | 9.1 | 8.5\n==========\n"
    )

    assert positions(text) == {"AB Cet": (30, -0.5), "Some Star": (30.5, 12.25)}
    with pytest.raises(TableError, match="not for J2000"):
        read_targets(text.replace("ICRS,J2000/2000", "Gal,J2000/2000").encode())


def test_a_telescopius_list_is_read_for_j2000():
    text = (
        "Catalogue Entry,Right Ascension (jNow),Declination (jNow),"
        "Right Ascension (j2000),Declination (j2000)\n"
        'NGC 1,02h 01\' 30"",10º 38\' 00"",02h 00\' 00"",10º 30\' 00""\n'
    )

    assert positions(text) == {"NGC 1": (30, 10.5)}


def test_each_table_of_a_file_is_read_by_its_own_header():
    text = "Name|RA|Dec\nA|30|10\n\n#Table two\nDec|Size|Name|RA\ndeg|arcmin||deg\n20|2|B|40\n"

    assert positions(text) == {"A": (30, 10), "B": (40, 20)}
