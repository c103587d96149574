import csv
import json
from collections import Counter
from datetime import UTC, datetime

import pytest

from alerts_app.funnel.intake import submit
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.exoplanets.feeds import ExoClock, ExoplanetArchive
from alerts_app.sources.exoplanets.files import parse_catalog
from alerts_app.sources.polling import run_poll
from targets_app.models.ephemeris import Ephemeris, EventWindow
from targets_app.models.target import Target
from tests.factories import NIGHT
from tests.support.events import exoclock_record, planet

PLANET = planet(NIGHT)
FEED = {"TEST-1b": exoclock_record(PLANET)}
SOLSTICE = datetime(2026, 12, 21, tzinfo=UTC)
HEADER = (
    "pl_name,ra,dec,pl_tranmid,pl_tranmiderr1,pl_orbper,pl_orbpererr1,pl_trandur,pl_trandep,"
    "pl_tsystemref\n"
)


def archive_planet(*rows):
    [found] = parse_catalog((HEADER + "\n".join(rows)).encode(), NIGHT).planets
    return found


def test_both_sets_of_exoclocks_names_and_a_spreadsheet_give_one_ephemeris():
    place = {"ra_j2000": "06:28:08.0", "dec_j2000": "-00:10:30", "duration_hours": 2.5}
    first = {"ephem_mid_time": 2459000.5, "ephem_mid_time_e1": 1e-4, "ephem_mid_time_e2": -2e-4}
    first |= {"ephem_period": 3.25, "ephem_period_e1": 1e-6, "min_telescope_inches": 10}
    second = {"t0_bjd_tdb": 2459000.5, "t0_unc": 2e-4, "period_days": 3.25, "period_unc": 1e-6}
    second |= {"min_telescope_inches": "10", "ephem_period": None}
    sheet = (
        "name;ra_j2000;dec_j2000;duration_hours;t0_bjd_tdb;t0_unc;period_days;period_unc;"
        "min_telescope_inches\r\nX-1b;06:28:08,0;-00:10:30;2,5;2459000,5;0,0002;3,25;1E-06;10\r\n"
    )
    forms = [json.dumps({"X-1b": place | names}).encode() for names in (first, second)]

    [found] = {parse_catalog(f, NIGHT).planets[0] for f in [*forms, sheet.encode("utf-16")]}

    assert (found.timing.dec_deg, found.timing.t0_error_days) == (-0.175, 2e-4)
    assert (found.timing.period_days, found.min_aperture_mm) == (3.25, 254)


@pytest.mark.parametrize(
    ("system", "t0", "shift_s", "added_error_s"),
    [
        ("BJD-TDB", 2459000.5, 0, 0),
        ("BJD", 2459000.5, 0, 70),
        ("BJD-UTC", 2459000.5, 69.184, 0),
        ("HJD", 2454500.5, 65.184, 4),
        ("JD", 2459000.5, 0, 600),
        ("", 2459000.5, 0, 600),
    ],
)
def test_each_time_system_is_brought_to_bjd_tdb(system, t0, shift_s, added_error_s):
    timing = archive_planet(f"X-1 b,10,20,{t0},0.0001,3.25,1e-6,2.5,1,{system}").timing
    assert (timing.t0_bjd_tdb - t0) * 86400 == pytest.approx(shift_s, abs=0.001)
    assert timing.t0_error_days * 86400 == pytest.approx(8.64 + added_error_s)


def test_the_paper_surest_today_wins_and_borrows_only_what_is_not_timing():
    found = archive_planet(
        "X-1 b,10,20,2455000.5,0.00001,3.2501,1e-5,2.4,1.0,BJD-TDB",
        "X-1 b,10,20,2460000.5,0.0002,3.2502,1e-6,,,BJD-TDB",
        "X-1 b,10,20,2461000.5,,3.2503,,2.6,,BJD-TDB",
        "X-1 b,10,20,,,3.25,,,,",
    )
    timing = found.timing
    assert (timing.t0_bjd_tdb, timing.period_days, timing.duration_hours) == (
        2460000.5,
        3.2502,
        2.4,
    )
    assert found.depth_mmag == pytest.approx(10.91, abs=0.01)


def test_the_archives_json_gives_what_its_csv_does():
    row = "X-1 b,10,20,2460000.5,0.0002,3.25,1e-6,2.5,,BJD"
    records = [{k: v or None for k, v in next(csv.DictReader([HEADER, row])).items()}]
    assert parse_catalog(json.dumps(records).encode(), NIGHT).planets == [archive_planet(row)]


def test_stray_characters_in_a_feed_reach_neither_the_name_nor_the_priority():
    feed = {"TEST-1b\0": FEED["TEST-1b"] | {"name": None, "priority": " High. "}}
    [found] = parse_catalog(json.dumps(feed).encode(), NIGHT).planets
    assert (found.name, found.priority_label) == ("TEST-1b", "high")


def test_a_bad_planet_is_named_and_the_rest_are_read():
    record = FEED["TEST-1b"]
    bad = {"A": record | {"ephem_period": 0}, "B": record | {"dec_j2000": "+95:00:00"}, "C": 7}
    catalog = parse_catalog(json.dumps(bad | FEED).encode(), NIGHT)
    assert [found.name for found in catalog.planets] == ["TEST-1b"]
    for (_, why), cause in zip(catalog.refused, ("ephem_period", "95", "missing"), strict=True):
        assert cause in why


def test_ingest_follows_planets_up_to_the_bound(run, night, settings):
    settings.OPENASTRO_TRANSIT_MAX_PLANETS = 1
    other = exoclock_record(planet(NIGHT, "TEST-2b", {"ra_deg": 10.0}))
    first, second = run("ingest", FEED | {"TEST-2b": other})
    assert (first["outcome"], first["target_id"]) == ("created", str(Target.objects.get().pk))
    assert (second["outcome"], Ephemeris.objects.count()) == ("filtered", 2)


def test_both_catalogues_are_polled_into_one_planet(night, httpserver, settings):
    settings.OPENASTRO_EXOCLOCK_URL = httpserver.url_for("/planets_json")
    settings.OPENASTRO_EXOPLANET_ARCHIVE_URL = httpserver.url_for("/TAP/sync")
    timing = PLANET.timing
    row = f"TEST-1 b,{timing.ra_deg},{timing.dec_deg},2455000.5,0.01,3.0,1e-5,2,1,BJD"
    httpserver.expect_request("/planets_json").respond_with_json(FEED)
    httpserver.expect_request("/TAP/sync").respond_with_data(HEADER + row)

    assert [run_poll(s(), NIGHT).outcome for s in (ExoplanetArchive, ExoClock)] == ["ok", "ok"]

    assert (Target.objects.count(), Ephemeris.objects.get().source) == (1, "exoclock")
    assert abs((EventWindow.objects.earliest("mid_time").mid_time - NIGHT).total_seconds()) < 0.01
    assert "from ps where tran_flag=1" in httpserver.log[0][0].args["query"]


@pytest.mark.parametrize("body", ["ERROR: bad query", "<VOTABLE><INFO/></VOTABLE>", "{}", HEADER])
@pytest.mark.parametrize("source", [ExoClock, ExoplanetArchive])
def test_a_reply_without_planets_is_a_failure(night, httpserver, settings, source, body):
    setattr(settings, source.url_setting, httpserver.url_for("/list"))
    httpserver.expect_request("/list").respond_with_data(body)
    result = run_poll(source(), NIGHT)
    assert result.outcome == "failed"
    assert result.detail.startswith(source.title)


def test_a_transient_on_a_host_becomes_a_warning_beside_the_planet(run, night):
    run("ingest", FEED)
    place = {"ra_deg": PLANET.timing.ra_deg, "dec_deg": PLANET.timing.dec_deg + 3 / 3600}
    flare = NormalizedAlert(
        source="tns", external_id="2026zzz", magnitude=10.5, discovery_time=NIGHT, **place
    )
    target = Target.objects.get(pk=submit(flare).target_id)
    assert (target.target_type, target.base_priority) == ("exoplanet_host_contamination", 60)
    assert "TEST-1b" in target.notes


def read_sample(samples, name):
    catalog = parse_catalog((samples / "exoplanets" / name).read_bytes(), SOLSTICE)
    assert catalog.refused == []
    return {found.name: found for found in catalog.planets}


@pytest.mark.samples
def test_the_expected_next_transits(samples):
    expected = json.loads((samples / "exoplanets/expected.json").read_text())
    catalogs = {
        name: read_sample(samples, name) for name in {p["file"] for p in expected["predictions"]}
    }
    assert len(expected["predictions"]) == 5
    for case in expected["predictions"]:
        timing = catalogs[case["file"]][case["planet"]].timing
        transit = timing.transit(timing.next_epoch(SOLSTICE))
        late = transit.mid_time - datetime.fromisoformat(case["mid_utc_geocentric"])
        assert transit.epoch == case["epoch"]
        assert abs(late.total_seconds()) < expected["tolerance_s"]
        assert transit.mid_bjd_tdb == pytest.approx(case["mid_bjd_tdb"], abs=1e-6)
        assert transit.sigma_s == pytest.approx(case["sigma_s"], abs=0.1)


@pytest.mark.samples
def test_the_real_catalogues_and_measured_mid_times(samples):
    planets = read_sample(samples, "exoclock_extract_2025.csv")
    assert Counter(found.priority_label for found in planets.values())["high"] == 333
    assert (len(planets), planets["CoRoT-19b"].timing.dec_deg < 0) == (776, True)

    timing = read_sample(samples, "nasa_ps_WASP-12b.csv")["WASP-12 b"].timing
    assert timing.mid_bjd_tdb(3471) == pytest.approx(2461395.834310, abs=1e-6)

    rows = csv.DictReader((samples / "exoplanets/midtimes_WASP-12b.csv").read_text().splitlines())
    line = planets["WASP-12b"].timing
    times = [float(row["mid_time"]) for row in rows if row["tra_or_occ"] == "tra"]
    late_s = sorted(
        abs(time - line.mid_bjd_tdb(line.nearest_epoch(time))) * 86400 for time in times
    )
    assert (round(late_s[len(late_s) // 2]), late_s[-1] < 330) == (56, True)
