"""The rules themselves, on made-up and on real light curves."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from observations_app.judging.expectation import Expectation
from observations_app.judging.verdicts import Doubt, judge
from observations_app.judging.witnesses import Points, meetings
from observations_app.light_curves.bands import VISUAL, curve_band
from observations_app.light_curves.stored import UNSTATED_ERROR_MAG, VISUAL_ERROR_MAG
from targets_app.models.target import Target

ROWS = st.lists(
    st.tuples(
        st.integers(0, 300).map(lambda minutes: minutes / 1440),
        st.sampled_from([3.0, 8.0, 11.8, 12.0, 12.4, 19.0]),
        st.just(0.02),
        st.booleans(),
        st.sampled_from("VR"),
        st.integers(0, 3),
    ),
    max_size=30,
)


def points_of(rows):
    """Take (days, magnitude, error, is_limit, band, site). Each site is a newcomer of its own."""
    days, magnitudes, errors, limits, bands, sites = (
        list(zip(*sorted(rows), strict=True)) or [()] * 6
    )
    names, band = np.unique(np.array(bands, str), return_inverse=True)
    site = np.unique(np.array(sites, int), return_inverse=True)[1]
    no = np.zeros(len(days), bool)
    numbers = (np.array(column, float) for column in (days, magnitudes, errors))
    return Points(
        *numbers, np.array(limits, bool), band, names.tolist(), site, site, no + 1.0, no, no
    )


def listed(magnitude, **fields):
    return Expectation.of(Target(magnitude=magnitude, **fields))


@given(ROWS)
def test_witnesses_are_those_that_a_plain_search_finds(rows):
    points, within = points_of(rows), 20.5 / 1440
    everyone = np.ones(len(points), bool)
    expected = {}
    for one, other in np.ndindex(len(points), len(points)):
        is_near = abs(points.days[one] - points.days[other]) <= within
        is_rival = points.owner[one] != points.owner[other]
        if is_near and is_rival and points.band[one] == points.band[other]:
            key = (one, points.owner[other], other > one)
            expected[key] = expected.get(key, other) if other > one else other

    found = [
        ((point, points.owner[witness], bool(is_after)), witness)
        for sides in meetings(points, everyone, everyone, within)
        for is_after, side in enumerate(sides)
        for point, witness in zip(side.point[side.exists], side.witness[side.exists], strict=True)
    ]

    assert sorted(found) == sorted(expected.items())


@given(ROWS, st.sampled_from([12.0, None]))
def test_only_another_owners_good_point_contradicts(rows, magnitude):
    points = points_of(rows)

    found = judge(points, listed(magnitude))

    for row in np.flatnonzero(found.doubts == Doubt.CONTRADICTED):
        witness = found.witness[row]
        assert found.doubts[witness] == Doubt.NONE
        assert points.owner[witness] != points.owner[row]
        assert abs(points.magnitudes[witness] - points.magnitudes[row]) > 0.5
    assert (found.witness[found.doubts == Doubt.OUTVOTED] >= 0).all()


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def reported(path):
    """An AAVSO series, with the rows that the AAVSO itself marks as discrepant left in."""
    rows = []
    for row in read(path):
        band = curve_band(row["band"])
        error = row["mag_err"] or (VISUAL_ERROR_MAG if band == VISUAL else UNSTATED_ERROR_MAG)
        numbers = map(float, (row["jd"], row["mag"], error))
        rows.append((*numbers, row["is_limit"] == "1", band, int(row["site"])))
    return sorted(rows)


@pytest.mark.samples
@pytest.mark.parametrize("name", ["sscyg_1963_1975", "sscyg_2007_2009"])
def test_no_outburst_of_ss_cyg_is_lost_to_a_server_that_has_never_seen_one(samples, name):
    rows = reported(samples / f"results/outbursts/{name}.csv")
    for outburst in read(samples / f"results/outbursts/{name}_outbursts.csv"):
        start = float(outburst["first_jd"])
        since = [row for row in rows if start - 10 < row[0] < start + 10]
        bright = [r for r in since if r[0] >= start and r[1] < 10 and r[4] in ("V", VISUAL)]
        first, *later = (row for row in bright if not row[3])
        second = next(row for row in later if row[5] != first[5])

        for now, allowed in ((first, set(Doubt) - {Doubt.CONTRADICTED}), (second, {Doubt.NONE})):
            # The day on which a second observer reports is the latest that it may take.
            known = [row for row in since if row[0] <= now[0] + (now is second)]
            doubts = judge(points_of(known), listed(12.0, target_type="cv")).doubts
            seen = [doubts[n] for n, row in enumerate(known) if row in (first, now)]
            assert allowed.intersection(seen), (outburst, seen)


@pytest.mark.samples
def test_the_eruption_of_u_sco_is_unconfirmed_until_the_next_observer(samples):
    rows = reported(samples / "results/outbursts/usco_1999.csv")
    first = next(n for n, row in enumerate(rows) if not row[3])
    nova = listed(18.0, target_type="recurrent_nova")

    history = [judge(points_of(rows[: n + 1]), nova).doubts for n in range(first, len(rows))]

    assert history[0][first] == Doubt.OUT_OF_RANGE
    assert {doubts[first] for doubts in history[1:]} == {Doubt.NONE}
    assert not history[-1].any()


@pytest.mark.samples
@pytest.mark.parametrize("sites", [1, 3, 8])
@pytest.mark.parametrize("kind", ["eclipsing_binary", "variable_star"])
def test_no_real_eclipse_is_marked_bad(samples, kind, sites):
    stars = defaultdict(list)
    for number, row in enumerate(read(samples / "results/periods/eclipsing_curves.csv")):
        if row["catflags"] == "0":
            numbers = map(float, (row["hjd"], row["mag"], row["mag_err"]))
            stars[row["vsx_oid"]].append((*numbers, False, "r", number % sites))

    for points in map(points_of, stars.values()):
        usual = listed(np.median(points.magnitudes), magnitude_band="r", target_type=kind)
        doubts = judge(points, usual).doubts
        assert Doubt.CONTRADICTED not in doubts
        assert kind == "variable_star" or not doubts.any()
