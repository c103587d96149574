import contextlib
import csv
import io
import zipfile
from datetime import UTC, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from openastro.core.tables import CellError, Column, TableError, csv_lines, read_table
from openastro.core.tables.cells import clean
from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number

COLUMNS = [
    Column("name", required=True),
    Column("ra_deg", ("RA", "Right Ascension"), required=True, bounds=(0, 360)),
    Column("mag", bounds=(-5, 25)),
    Column("when"),
]
CLEAN = "name,ra_deg,mag\nÉtoile A,10.125,-1.5\nStar B,325.678,\n"
RIGHT = [("Étoile A", 10.125, -1.5), ("Star B", 325.678, None)]
SEMICOLONS = CLEAN.replace(",", ";")


def read(data, **options):
    table = read_table(data.encode() if isinstance(data, str) else data, COLUMNS, **options)
    return [(row.text("name"), row.number("ra_deg"), row.number("mag")) for row in table.rows]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


SAVED_AS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("É", "E\u0301"),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": 'name,ra,mag\nÉtoile A,"10,125","-1,5"\nStar B,"325,678",\n',
    "aligned with spaces": '# name  ra  mag\n"Étoile A"  10.125  -1.5\n"Star B"   325.678  n/a\n',
    "markdown": "|name|ra|mag|\n|---|---|---|\n|Étoile A|10.125|-1.5|\n|Star B|325.678||\n",
    "separator line": "sep=;\n" + SEMICOLONS,
    "title": 'My 8" list, autumn\n\n,,\n' + CLEAN,
    "comments": "# name, ra: see below\n" + CLEAN + '# 8" scope\n',
    "blank rows": CLEAN.replace("\nS", "\n \n,,\nS") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header spelling": CLEAN.replace("name,ra_deg", " NAME ,Right Ascension (deg)"),
    "units row": CLEAN.replace("mag\n", "mag\n,deg,mag\n"),
    "header repeated": CLEAN.replace("\nS", "\nname,ra_deg,mag\nS"),
    "totals": CLEAN + "Total,335.8,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "typographic minus": CLEAN.replace("-1", "−1"),
    "exponent": CLEAN.replace("10.125", "1.0125E+01"),
    "workbook": workbook([["Notes"]], [["List"], [], ["name", "RA", "mag"], *RIGHT]),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_result(way):
    assert read(SAVED_AS[way]) == RIGHT


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Звезда Барнарда", "cp1251"),
        ("Gwiazda Łabędzia", "cp1250"),
        ("织女星", "gbk"),
        ("北极 Café", "gbk"),
        ("猎户座α 5°", "gbk"),
        ("すばる星団", "cp932"),
        ("북극성 직녀성 견우성 시리우스 안드로메다", "euc_kr"),
        ("Ñandú 5°", "cp1252"),
    ],
)
def test_a_code_page_is_recognised_and_named(name, encoding):
    table = read_table(f"name,ra\n{name},1\n".encode(encoding), COLUMNS)

    assert table.rows[0].text("name") == name
    assert "not UTF-8" in table.notes[0]


def test_a_named_encoding_settles_what_cannot_be_guessed():
    either = "name,ra\n北极,1".encode("gbk")
    with pytest.raises(TableError, match=r"Korean .* or Chinese"):
        read(either)

    assert read(either, encoding="gbk")[0][0] == "北极"
    assert read("name,ra\nα Ori,1".encode("cp1253"), encoding="cp1253")[0][0] == "α Ori"


def test_one_stray_byte_does_not_garble_the_rest():
    assert read("name,ra\nÉé,1\n".encode() + b"Caf\xe9,2")[1][0] == "Café"


def test_a_spreadsheets_times_and_durations_are_the_text_that_was_typed():
    cells = (time(5, 34, 31, 940000), timedelta(hours=41, minutes=16, seconds=9))
    table = read_table(workbook([["name", "ra"], *(["x", cell] for cell in cells)]), COLUMNS)

    assert [row.text("ra_deg") for row in table.rows] == ["05:34:31.940000", "41:16:09.000"]


def zip_of(size):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(size))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: " \n", "empty"),
        (lambda: "name,ra\n", "no rows"),
        (lambda: "name,dec\nA,1\n", "no column for ra_deg"),
        (lambda: "name,RA,ra\nA,1,2\n", "More than one column"),
        (lambda: 'name,ra\n"A,1\nB,2\n', "Row 2 opens a quotation"),
        (lambda: bytes(range(256)) * 4, "not a text file|encoding"),
        (lambda: b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (lambda: zip_of(10), "not a readable"),
        (lambda: zip_of(101 * 2**20), "unpacks to over"),
        (lambda: b"x" * (20 * 2**20 + 1), "over 20 MB"),
        (lambda: "name,ra\n" + "A,1\n" * 4, "over 3 rows"),
    ],
)
def test_an_unreadable_file_is_refused_with_its_cause(make, cause):
    with pytest.raises(TableError, match=cause):
        read(make(), max_rows=3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("C,,1", "ra_deg: the value is missing"),
        ("C,#DIV/0!,1", "is not a number"),
        ("C,inf,1", "is not a number"),
        ("C,400,1", "outside the range"),
        ("C,10,5,3", "has 4 cells but the header has 3"),
        ("C,10,5,", "has 4 cells but the header has 3"),
    ],
)
def test_a_bad_row_names_its_cause_and_keeps_its_line_number(line, cause):
    row = read_table(f"Title\n{CLEAN}\n{line}\n".encode(), COLUMNS).rows[-1]

    assert row.line == 6
    with pytest.raises(CellError, match=cause):
        row.number("ra_deg")


def test_a_comma_before_three_digits_is_settled_by_the_context_or_refused():
    assert parse_number("1,200", decimal_mark=",") == 1.2
    assert parse_number("1,200", decimal_mark=".") == 1200
    assert parse_number("1,200", bounds=(0, 25)) == 1.2
    assert parse_number("2.457.862,5") == parse_number("2 457 862.5") == 2457862.5
    with pytest.raises(CellError, match=r"could be 1\.2 or 1200"):
        parse_number("1,200")


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-25T21:30:00Z",
        "2026-03-26 03:00:00+0530",
        "2026/03/25 21:30 UTC",
        "25.03.2026 21:30",
        "3/25/2026 9:30:00 PM",
        "25 Mar 2026 21:30",
        "March 25, 2026 21:30",
        "20260325T213000Z",
        "2026-03-25.8958333",
        "2461125.3958333",
        "1774474200",
        "46106.8958333",
        "61124.8958333",
    ],
)
def test_a_time_in_any_spelling(text):
    assert (
        abs(parse_moment(text) - datetime(2026, 3, 25, 21, 30, tzinfo=UTC)).total_seconds() < 0.01
    )


def test_day_and_month_are_told_apart_by_the_column_or_refused():
    def first(*dates):
        text = "name,ra,when\n" + "".join(f"A,1,{date}\n" for date in dates)
        return read_table(text.encode(), COLUMNS).rows[0].moment("when")

    assert first("03/04/2026", "25/04/2026").month == 4
    assert first("03/04/2026", "04/25/2026").month == 3
    for date, cause in (
        ("03/04/2026", "day first"),
        ("4610", "not a date"),
        ("2026-02-30", "exists"),
    ):
        with pytest.raises(CellError, match=cause):
            first(date)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-00:30:00", "@SUM(A1)", "a;=1"])
def test_written_text_is_no_formula_and_reads_back(text):
    written = "".join(csv_lines(["name", "ra", "mag"], [(text, 1.0, -1.5)]))

    assert read(written) == [(text, 1.0, -1.5)]
    name, _, mag = list(csv.reader(io.StringIO(written)))[1]
    assert name[0] not in "=+-@"
    assert mag == "-1.5"


@given(st.binary(max_size=60) | st.text('\n\r,;"#-.1a\t /:', max_size=40).map(str.encode))
def test_any_bytes_give_values_or_one_of_our_errors(tail):
    with contextlib.suppress(TableError):
        for row in read_table(b"name,ra,when\n" + tail, COLUMNS).rows:
            assert "\0" not in "".join(row.cells.values())
            with contextlib.suppress(CellError):
                assert 0 <= row.number("ra_deg") <= 360
            with contextlib.suppress(CellError):
                row.moment("when")


def test_characters_that_xml_cannot_hold_are_dropped():
    assert clean("a\ufffe\uffff\x01b") == "ab"
