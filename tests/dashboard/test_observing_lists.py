import csv
import io
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from openastro.dashboard.lists import observing_lists as lists

NOW = datetime(2026, 12, 20, 18, tzinfo=UTC)
BURST = lists.Entry(
    "id-1", "GRB 261220A", 145.23, 28.44, 14.2, NOW, NOW + timedelta(hours=5), "R", 60.0, 15
)
SOUTH = replace(BURST, name="α Cét", ra_deg=15.0, dec_deg=-0.5, end=NOW + timedelta(hours=1))


def rows(text):
    return list(csv.reader(io.StringIO(text.lstrip("\ufeff"))))


def test_nina_gets_hours_and_an_ascii_minus():
    assert rows(lists.as_nina([BURST, SOUTH], NOW)) == [
        ["Pane", "RA", "DEC", "Position Angle (East)"],
        ["GRB 261220A", "09:40:55.20", "+28:26:24.0", "0"],
        ["α Cét", "01:00:00.00", "-00:30:00.0", "0"],
    ]
    assert rows(lists.as_nina_scheduler([SOUTH], NOW)) == [
        ["Type", "Name", "Ra", "Dec", "Rotation", "ROI"],
        ["", "α Cét", "01:00:00.00", "-00:30:00.0", "0", "100"],
    ]


def test_the_csv_has_numbers_and_utc_times():
    row = dict(zip(*rows(lists.as_csv([SOUTH], NOW)), strict=True))
    assert (row["ra_deg"], row["dec_deg"]) == ("15.0", "-0.5")
    assert (row["start_utc"], row["end_utc"]) == ("2026-12-20T18:00:00Z", "2026-12-20T19:00:00Z")


def test_an_acp_plan_waits_for_each_window_and_else_keeps_the_ranking():
    late = replace(SOUTH, start=NOW + timedelta(hours=6.5), end=NOW + timedelta(hours=8))
    text = lists.as_acp([late, BURST, replace(SOUTH, name="Sets soon")], NOW)
    plan = [line for line in text.splitlines() if line[0] != ";"]
    assert [line.split("\t")[0] for line in plan[5::6]] == ["GRB 261220A", "Sets soon", "alpha Cet"]
    assert plan[-6:] == [
        "#WAITUNTIL 1, 21-Dec-2026 00:30:00",
        "#FILTER R",
        "#BINNING 1",
        "#COUNT 15",
        "#INTERVAL 60",
        "alpha Cet\t01:00:00.00\t-00:30:00.0",
    ]


def test_routine_targets_fill_the_time_before_a_transit_and_do_not_delay_it():
    # Each takes 20.5 minutes, so two fit.
    routine = [replace(BURST, name=name) for name in "ABC"]
    transit = replace(BURST, name="Transit", start=NOW + timedelta(minutes=50), is_timed=True)
    plan = lists.as_acp([transit, *routine], NOW).splitlines()
    assert [line.split("\t")[0] for line in plan if "\t" in line] == ["A", "B", "Transit", "C"]


def test_a_calendar_event_spans_the_window_in_utc():
    lines = lists.as_calendar([replace(BURST, name="a,b;c")], NOW).split("\r\n")
    assert {"DTSTART:20261220T180000Z", "DTEND:20261220T230000Z"} <= set(lines)
    assert "SUMMARY:Observe a\\,b\\;c" in lines


@pytest.mark.parametrize("write", [lists.as_csv, lists.as_nina, lists.as_nina_scheduler])
def test_a_formula_stays_text(write):
    assert "'=SUM(A1)" in rows(write([replace(BURST, name="=SUM(A1)")], NOW))[1]


@given(st.text(st.sampled_from("#;=\t\r\n\\,é星 aEND:VEVENT"), min_size=1, max_size=120))
def test_no_name_adds_a_directive_or_an_event(name):
    entry = replace(BURST, name=name, filter_name=name)
    plan = lists.as_acp([entry], NOW).splitlines()
    assert [line[0] for line in plan[:-1]] == list(";;;#####")
    assert plan[-1][0] not in "#;=" and plan[-1].count("\t") == 2
    calendar = lists.as_calendar([entry], NOW)
    assert max(len(line.encode()) for line in calendar.splitlines()) <= 75
    assert len(calendar.replace("\r\n ", "").splitlines()) == 13
