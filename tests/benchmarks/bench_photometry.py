"""How well quoted errors and flags hold for stars laid into real frames, and what stacks gain.

It needs the sample frames. The argument, if any, is the seed.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from observations_app.pipeline.calibration.library import Library
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.results import Request
from observations_app.pipeline.stages import load_frame, measure_targets, stack_frames
from tests.benchmarks.figures import report
from tests.support.laid_stars import Laid, lay, solved

SAMPLES = Path(__file__).absolute().parents[3] / "shared/samples"
M51_NUCLEUS, M51_DONOR = (202.46960, 47.19525), (202.304663, 47.238301)
CLUSTER_DONOR = (359.19110, 56.64465)
APART_PX, CLEAR_PX, EDGE_PX = 36, 13, 40
STARS_PER_FRAME = 25


def places(field, rng, is_wanted, count=STARS_PER_FRAME):
    plate, chosen = field.match.plate, []
    sensor = plate.sensor
    xy = rng.uniform(0, sensor.width, 20_000) + 1j * rng.uniform(0, sensor.height, 20_000)
    for one in xy[sensor.holds(xy, EDGE_PX)]:
        if is_wanted(one) and all(abs(one - other) > APART_PX for other in chosen):
            chosen.append(one)
            if len(chosen) == count:
                break
    return list(zip(*plate.to_sky(np.array(chosen)), strict=True))


def trial(base, catalog, donor, stars, rng, reference=None, knows_motion=False):
    """Return each laid star with its measurement."""
    frame, field = solved(lay(*base, donor, stars, rng), catalog, donor)
    requests = [
        Request(
            star.ra_deg,
            star.dec_deg,
            motion_arcsec_per_hour=motion(frame, field, star) if knows_motion else None,
        )
        for star in stars
    ]
    found = measure_targets(frame, field, requests, [reference] * len(stars))
    return list(zip(stars, found, strict=True))


def motion(frame, field, star):
    plate = field.match.plate
    start = plate.locate((star.ra_deg, star.dec_deg))
    ra, dec = (float(end[0]) for end in plate.to_sky(np.array([start + star.trail_px])))
    per_deg = 3600 * 3600 / frame.info.exposure_s
    east = ((ra - star.ra_deg + 180) % 360 - 180) * np.cos(np.radians(dec))
    return east * per_deg, (dec - star.dec_deg) * per_deg


def study(m51, m51_catalog, rng):
    gaia = LocalCatalog([SAMPLES / "fits/ngc7789/gaia.csv"])
    cluster = solved(load_frame(SAMPLES / "fits/ngc7789/stack_V_30.fit"), gaia, CLUSTER_DONOR)
    reference = stack_frames(m51[6:], Request(*M51_NUCLEUS))
    results = defaultdict(list)

    def add(kind, base, catalog, donor, is_wanted, mags, longest_px=0, **options):
        stars = [
            Laid(
                *place,
                rng.uniform(*mags),
                longest_px * rng.uniform(0.2, 1) * 1j ** rng.uniform(0, 2),
            )
            for place in places(base[1], rng, is_wanted)
        ]
        results[kind] += trial(base, catalog, donor, stars, rng, **options)

    for index in rng.choice(6, 4, replace=False):
        base = _, field = m51[index]
        nucleus, on_m51 = field.match.plate.locate(M51_NUCLEUS), (base, m51_catalog, M51_DONOR)

        def is_blank(xy, field=field, nucleus=nucleus):
            return abs(xy - nucleus) > 260 and np.abs(field.sources.xy - xy).min() > CLEAR_PX

        def is_on_galaxy(xy, nucleus=nucleus):
            return abs(xy - nucleus) < 130

        add("blank sky", *on_m51, is_blank, (13.5, 17.5))
        add("faint", *on_m51, is_blank, (17.5, 19.0))
        add("galaxy", *on_m51, is_on_galaxy, (13.5, 17.5))
        add("galaxy, with a reference", *on_m51, is_on_galaxy, (14.0, 18.0), reference=reference)
        add("trailed", *on_m51, is_blank, (13.5, 16.5), 14, knows_motion=bool(index % 2))
        add("crowded", cluster, gaia, CLUSTER_DONOR, lambda xy: xy.imag < 260, (13.0, 17.0))
    return results


def judge(pairs):
    """Return the share that is flagged, and the unflagged detections' misses in quoted errors."""
    unflagged = [(star, found) for star, found in pairs if not getattr(found, "flags", True)]
    misses = [
        (found.magnitude - star.magnitude) / found.mag_error
        for star, found in unflagged
        if not found.is_limit
    ]
    return 1 - len(unflagged) / len(pairs), np.array(misses)


def depth_gain(m51, rng):
    """Compare the stated limits, and what apertures on empty sky really scatter by."""
    stack = stack_frames(m51, Request(*M51_NUCLEUS))
    nucleus, sources = stack[1].match.plate.locate(M51_NUCLEUS), stack[1].sources.xy
    empty = places(
        stack[1], rng, lambda xy: abs(xy - nucleus) > 260 and min(abs(sources - xy)) > CLEAR_PX, 80
    )

    def limits(frame, field):
        found = measure_targets(frame, field, [Request(*place) for place in empty])
        found = [one for one in found if getattr(one, "is_limit", False)]
        stated = np.median([one.limiting_mag for one in found])
        return np.array([stated, stated - 2.5 * np.log10(np.std([one.snr for one in found]))])

    return limits(*stack) - np.mean([limits(*m51[index]) for index in (2, 8)], axis=0)


def worst_on_nucleus(m51, catalog, rng):
    """Lay a star of 16.0 near the nucleus of six frames, with the other six as the reference."""
    reference, misses = stack_frames(m51[6:], Request(*M51_NUCLEUS)), []
    for arcsec in (8, 12, 16, 20):
        offset = arcsec / 3600 * 1j ** rng.uniform(0, 4)
        ra = M51_NUCLEUS[0] + offset.real / np.cos(np.radians(M51_NUCLEUS[1]))
        star = Laid(ra, M51_NUCLEUS[1] + offset.imag, 16.0)
        request = Request(star.ra_deg, star.dec_deg)
        frames = (solved(lay(*one, M51_DONOR, [star], rng), catalog, M51_DONOR) for one in m51[:6])
        [found] = measure_targets(*stack_frames(frames, request), [request], [reference])
        misses.append(abs(found.magnitude - star.magnitude))
    return max(misses)


def m51_night(is_calibrated=True):
    folder = SAMPLES / "fits/m51"
    catalog = LocalCatalog([folder / "relative-catalog.csv"])
    frames = [load_frame(path) for path in sorted((folder / "lights").iterdir())]
    if is_calibrated:
        frames = map(Library.from_files([folder / "calibration"]).apply, frames)
    return [solved(frame, catalog, M51_NUCLEUS) for frame in frames], catalog


def main(seed=2012):
    if not SAMPLES.is_dir():
        print("Skipped: the sample frames are absent.")
        return
    rng = np.random.default_rng(int(seed))
    m51, catalog = m51_night()
    results = study(m51, catalog, rng)
    for kind, pairs in results.items():
        flagged, misses = judge(pairs)
        within = np.sum(np.abs(misses) <= 2)
        print(f"  {kind}: {flagged:.0%} of {len(pairs)} flagged, {within} of {len(misses)} within")
    _, misses = judge([pair for pairs in results.values() for pair in pairs])
    share = np.mean(np.abs(misses) <= 2)
    report(
        "Unflagged laid stars within two errors",
        f"{share:.1%} of {len(misses)}",
        "95%",
        share >= 0.95,
    )
    flagged, _ = judge(results["blank sky"] + results["faint"])
    report("Laid stars flagged on blank sky", f"{flagged:.1%}", "10%", flagged < 0.1)
    stated, real = depth_gain(m51, rng)
    figure = f"{stated:.2f} mag ({real:.2f} by the scatter on empty sky)"
    report("Depth gained by stacking 12 frames", figure, "1.1 mag", stated >= 1.1)
    worst = worst_on_nucleus(m51, catalog, rng)
    report("Worst miss of a star of 16.0 by M51's nucleus", f"{worst:.3f} mag", "0.1", worst <= 0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
