from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sites_app.horizon_files import MAX_BYTES, HorizonError, read_horizon

CLEAN = [[0.0, 12.5], [90.5, 30.0], [270.0, 0.0]]


@pytest.mark.parametrize(
    "data",
    [
        b"0 12.5\n90.5 30\n270 0\n",
        b"# my garden\r\n\r\n0\t12.5\r\n90.5\t30 # the oak\r\n270\t0",
        b"0,12.5\n90.5,30\n270,0\n,\n",
        b"0,12.5,the oak\n90.5,30, roof 2\n270,0,\n",
        b"Horizon 2026\nAlt;Az\ndeg;deg\n12,5;0\n30;90,5\n0;270\n",
        b"0, 12.5\n90.5 , 30\n270 ,0\n",
        b"0;12,5\n90,5;30\n270;0\n",
        b"0 12,5\n90,5 30\n270 -1,5\n",
        b"Azimuth,Altitude\n270,0\n0,12.5\n90.5,30\n",
        b'"Alt","Az"\n"12.5","0"\n"30","90.5"\n"0","270"\n',
        "0° 12.5°\n90.5° 30°\n270° 0°".encode("cp1252"),
        "0 12.5\n90.5 30\n270 0\n".encode("utf-16"),
        "0 12.5\n90.5 30\n270 0\n".encode("utf-8-sig"),
        b"[[12.5, 0], [30, 90.5], [0, 270]]",
    ],
)
def test_a_horizon_reads_the_same_however_it_was_saved(data):
    assert read_horizon(data) == CLEAN


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "at least two"),
        (b"0 10\n", "at least two"),
        (b"0 10\n90,5,12\n", "Line 2: '90,5,12'"),
        (b"0 10\n90 nan\n", "Line 2"),
        (b"0 10\ntree 40\n", "Line 2"),
        (b"10 0\n20 180\n", "swapped"),
        (b"0 10\n400 10\n", "azimuth 400"),
        (b"[[1, 2], [3]]", "JSON list"),
        (b"[[1, 2], [NaN, 5]]", "Point 2"),
        (bytes(range(1, 9)) * 50, "not a text file"),
        pytest.param(b"0 10\n" * MAX_BYTES, "at most 200 kB", id="too large"),
    ],
)
def test_a_bad_horizon_is_refused_with_its_cause(data, cause):
    with pytest.raises(HorizonError, match=cause):
        read_horizon(data)


@pytest.mark.parametrize("cell", ["NaN", "n/a", "#VALUE!", "#N/A", "about 5"])
@pytest.mark.parametrize("line", [1, 2])
def test_a_damaged_point_is_named_and_never_dropped(cell, line):
    lines = ["90,30", "270,0"]
    lines.insert(line - 1, f"{cell},12.5")
    with pytest.raises(HorizonError, match=f"Line {line}"):
        read_horizon("\n".join(lines).encode())


_PIECES = [
    "0",
    "12",
    "400",
    "1e99",
    "NaN",
    "-",
    ".",
    ",",
    ";",
    " ",
    "\n",
    "#",
    "[",
    "]",
    '"',
    "alt",
]


@given(st.binary(max_size=40) | st.lists(st.sampled_from(_PIECES)).map("".join).map(str.encode))
def test_any_file_gives_a_valid_mask_or_a_horizon_error(data):
    with suppress(HorizonError):
        assert all(0 <= az <= 360 and 0 <= alt <= 90 for az, alt in read_horizon(data))
