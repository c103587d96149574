"""Positions from elements against JPL Horizons, the MPC and measured positions."""

import csv
import math
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pytest

from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.coordinates import separation_deg
from openastro.sky.perturbed import ImpactError, Path
from openastro.sky.timescales import from_jd_utc, from_mjd_utc
from openastro.sky.tracks import SkyTrack
from targets_app.orbits.reading import read_orbits

pytestmark = pytest.mark.samples


@pytest.fixture
def folder(samples):
    return samples / "results" / "orbits"


def paths_in(file):
    read = read_orbits(file.read_bytes())
    assert not read.problems
    return {elements.name: Path(elements) for elements in read.bodies}


def rows_in(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def places_in(folder):
    places = {}
    for row in rows_in(folder / "observatories.csv"):
        lon, across = math.radians(float(row["longitude"])), float(row["rhocosphi"])
        xyz = [across * math.cos(lon), across * math.sin(lon), float(row["rhosinphi"])]
        lon, lat, height_m = erfa.gc2gd(1, 6_378_137 * np.array(xyz))
        places[row["code"]] = math.degrees(lat), math.degrees(lon), float(height_m)
    return places


def off_arcsec(seen, ra_deg, dec_deg):
    return 3600 * separation_deg(seen.ra_deg, seen.dec_deg, float(ra_deg), float(dec_deg))


def test_nineteen_bodies_agree_with_horizons_directly_and_through_a_track(folder):
    paths, places = paths_in(folder / "horizons_elements.csv"), places_in(folder)
    rows = rows_in(folder / "horizons_positions.csv")
    assert (len(paths), len(rows)) == (19, 570)
    for name, path in paths.items():
        its = {
            from_mjd_utc(float(r["mjd_utc"])).timestamp(): r
            for r in rows
            if r["targetname"] == name
        }
        track = SkyTrack(path.track(min(its) - 1, max(its) + 1))
        for unix_s, row in its.items():
            place = places[row["observatory_code"]]
            for seen in path.sighting(unix_s, place), track.seen_from(place, unix_s):
                assert off_arcsec(seen, row["RA"], row["DEC"]) < (10 if "1I" in name else 1), name
                # Horizons' rates are of the apparent place, whose north is that of the date.
                rate = math.hypot(float(row["RA_rate"]), float(row["DEC_rate"]))
                assert 60 * seen.rate == pytest.approx(rate, rel=0.002, abs=0.1), name
            magnitude = path.sighting(unix_s, place).magnitude
            if float(row["alpha"]) < 120:
                assert magnitude == pytest.approx(float(row["V"]), abs=0.02), name


def test_the_mpcs_lines_give_the_published_positions(folder):
    paths = paths_in(folder / "MPCORB_excerpt.dat") | paths_in(folder / "CometEls_excerpt.txt")
    assert list(paths) == [
        *("(1) Ceres", "(2) Pallas", "(3) Juno", "(4) Vesta"),
        *("C/1995 O1 (Hale-Bopp)", "C/2020 F3 (NEOWISE)", "1P/Halley"),
    ]

    def at(name, *day):
        return paths[name].sighting(datetime(*day, tzinfo=UTC).timestamp())

    assert off_arcsec(at("(1) Ceres", 2022, 6, 10), 101.73343, 26.78554) < 1
    assert off_arcsec(at("(1) Ceres", 2022, 7, 10), 116.30339, 25.79505) < 1
    comet = at("C/1995 O1 (Hale-Bopp)", 2020, 5, 31)
    assert off_arcsec(comet, parse_ra_deg("23 59 16.6"), parse_dec_deg("-84 46 58")) < 2
    assert comet.magnitude == pytest.approx(22.6, abs=0.1)


def test_2024_bx1_is_followed_until_it_hits_the_earth(folder):
    path, places = paths_in(folder / "close_approach_elements.csv")["2024 BX1"], places_in(folder)
    start = datetime(2024, 1, 20, tzinfo=UTC)
    track = SkyTrack(path.track(start.timestamp(), start.timestamp() + 5 * 86400))
    for line in (folder / "2024BX1_observed.txt").read_text().splitlines():
        unix_s = (start + timedelta(days=float(line[23:32]) - 20)).timestamp()
        measured = parse_ra_deg(line[32:44]), parse_dec_deg(line[44:56])
        assert off_arcsec(path.sighting(unix_s, places[line[77:80]]), *measured) < 15
        assert off_arcsec(track.seen_from(places[line[77:80]], unix_s), *measured) < 15
    with pytest.raises(ImpactError, match=r"hits the Sun or a planet at JD 2460330\.52"):
        path.sighting(start.timestamp() + 2 * 86400)


def test_phaethons_approach_is_timed_from_elements_six_years_old(folder):
    path = paths_in(folder / "close_approach_elements.csv")["3200 Phaethon"]
    # JPL's time is in TDB, and of the body itself, whose light takes 34 s to come.
    nearest_s = from_jd_utc(2458104.458097).timestamp() - 69.2 + 34.4
    seconds = np.arange(-1800.0, 1800.0, 10)
    distances = path.view(nearest_s + seconds).distance_au
    assert abs(seconds[distances.argmin()]) < 180
    assert distances.min() == pytest.approx(0.0689317, abs=0.00001)
