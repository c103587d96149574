"""Fifty mixed telescopes share a gravitational-wave map, through the server's own dispatch."""

import base64
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import numpy as np

from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky
from openastro.sky.skymap import Localisation
from tests.support.stack import Stack
from tests.support.tiling import measure

REAL_MAP = Path(__file__).absolute().parents[3] / "shared/samples/gcn/gw"
REAL_MAP /= "200316_lalinference.multiorder.fits"
NOW = datetime(2020, 3, 16, 22, 0, tzinfo=UTC)
SITES = 50
A_MINUTE = {"exposure_sec": 60, **dict.fromkeys(("obs_start", "obs_mid", "obs_end"), NOW)}
ROUNDS = 3
GOAL_S, GOAL_DUPLICATED = 5.0, 0.10
# Focal length, then the sensor's width and height, in mm: from a smart telescope to a large SCT.
RIGS = (
    (250, 5.6, 3.2),
    (400, 23.5, 15.7),
    (530, 36.0, 24.0),
    (750, 17.7, 13.4),
    (1000, 23.5, 15.7),
    (1280, 11.3, 11.3),
    (2000, 23.5, 15.7),
    (2800, 12.5, 10.0),
)


def the_map():
    from alerts_app.sources.skymaps import decode_sky_map

    if REAL_MAP.exists():
        encoded = base64.b64encode(REAL_MAP.read_bytes()).decode()
        return "the real map of 2020-03-16", decode_sky_map(encoded).localisation
    return "a Gaussian (the real map is not here)", Localisation.from_error_circle(87, 48, 8.94)


def make_sites(area):
    """Sites at random places where it is dark and the map's peak is at least 20° up."""
    from tests.factories import make_site

    rng, peak, sites = np.random.default_rng(1), unit_vectors(*area.peak_deg), []
    while len(sites) < SITES:
        lat_deg, lon_deg = rng.uniform(-55, 65), rng.uniform(-180, 180)
        sky = LocalSky(lat_deg, lon_deg, NOW)
        if sky.sun_altitude_deg < -12 and sky.altitude_deg(peak) > 20:
            focal_mm, width_mm, height_mm = RIGS[len(sites) % len(RIGS)]
            sites.append(
                make_site(
                    site_id=UUID(int=len(sites) + 1),  # Ties between sites go by their ids.
                    latitude=lat_deg,
                    longitude=lon_deg,
                    focal_length_mm=round(focal_mm * rng.uniform(0.85, 1.15)),
                    sensor_width_mm=width_mm,
                    sensor_height_mm=height_mm,
                    last_seen=NOW,
                )
            )
    return sites


def search(target, live):
    """Return each round's tiles and its seconds, with only these sites live. Nothing is kept."""
    from django.db import transaction

    from campaigns_app.searches.tile_progress import credit_observations
    from campaigns_app.searches.tiles import dispatch_tiles
    from observations_app.models.observation import Observation
    from openastro.core import redis
    from sites_app.models.site import Site

    redis.attempt(lambda client: client.flushall())
    rounds = []
    with transaction.atomic():
        Site.objects.exclude(pk__in=[site.pk for site in live]).update(last_seen=None)
        for _ in range(ROUNDS):
            started = time.perf_counter()
            dealt = dispatch_tiles(target.pk, NOW)
            rounds.append(([tile.pointing.tile for tile in dealt], time.perf_counter() - started))
            Observation.objects.bulk_create(
                Observation(target=target, site=tile.site, pointing=tile.pointing, **A_MINUTE)
                for tile in dealt
            )
            for tile in dealt:
                credit_observations(tile.pointing.pk, NOW)
        transaction.set_rollback(True)
    return rounds


def tiles_up_to(last, searches):
    return [tile for rounds in searches for tiles, _ in rounds[:last] for tile in tiles]


def run():
    from campaigns_app.searches.lifecycle import Merger, open_search

    label, area = the_map()
    target = open_search(
        Merger(name="Benchmark", time=NOW, issued_at=NOW, origin=label, localisation=area)
    )
    sites = make_sites(area)
    together = search(target, sites)
    alone = [search(target, [site]) for site in sites]

    print(f"{SITES} mixed sites over {label}, 90% area {area.credible_area_deg2(0.9):.0f} deg²")
    slowest_s = max(seconds for _, seconds in together)
    print(
        f"  first dispatch {together[0][1]:.2f} s, slowest {slowest_s:.2f} s (goal < {GOAL_S:g} s)"
    )
    is_met = slowest_s < GOAL_S
    for last in (1, ROUNDS):
        tiles = tiles_up_to(last, [together])
        covered, duplicated = measure(tiles, area)
        covered_alone, duplicated_alone = measure(tiles_up_to(last, alone), area)
        imaged_deg2 = sum(tile.width_deg * tile.height_deg for tile in tiles)
        print(
            f"  {len(tiles)} tiles, {imaged_deg2:.0f} deg²: {duplicated:.1%} duplicated "
            f"(goal < {GOAL_DUPLICATED:.0%}), {covered:.1%} of the probability covered; each site "
            f"taking its best tiles alone: {duplicated_alone:.1%} duplicated, "
            f"{covered_alone:.1%} covered"
        )
        is_met &= duplicated < GOAL_DUPLICATED
    return is_met


def main():
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), only="web") as stack:
        stack.attach_django()
        return 0 if run() else 1


if __name__ == "__main__":
    sys.exit(main())
