"""A seeded network of unequal sites and targets, unsaved."""

from uuid import UUID

import numpy as np

from sites_app.models.site import Site
from targets_app.models.target import Target
from tests.factories import SITE

# Where volunteers live: latitude, longitude and share of the sites.
REGIONS = [
    (47, 8, 0.32),
    (38, -85, 0.17),
    (36, -113, 0.15),
    (35, 135, 0.07),
    (20, 78, 0.05),
    (-32, 145, 0.10),
    (-30, -66, 0.09),
    (-29, 24, 0.05),
]
FILTER_SETS = [["Clear"], ["V", "Clear"], ["B", "V", "R", "I"], ["g", "r", "i", "Clear"]]


def random_sites(count, random, **fields):
    """Every fourth site has trees in its way."""
    sites = []
    for number in range(count):
        latitude, longitude, _ = random.choice(REGIONS, p=[region[2] for region in REGIONS])
        aperture_mm = int(random.choice([80, 130, 200, 250, 350]))
        trees = [[azimuth, float(random.uniform(5, 40))] for azimuth in range(0, 360, 30)]
        own = {
            "site_id": UUID(bytes=random.bytes(16), version=4),
            "name": f"Site {number}",
            "latitude": float(latitude + random.normal(0, 4)),
            "longitude": float(longitude + random.normal(0, 8)),
            "aperture_mm": aperture_mm,
            "focal_length_mm": aperture_mm * 5,
            "bortle_class": int(random.integers(2, 8)),
            "filters": FILTER_SETS[random.integers(len(FILTER_SETS))],
            "has_gps": bool(random.random() < 0.3),
            "horizon_mask": trees if number % 4 == 3 else [],
        }
        site = Site(**SITE | own | fields)
        site.limiting_mag_v = site.optics.limiting_mag()
        sites.append(site)
    return sites


def random_targets(count, random, **fields):
    """Spread over the whole sky, so that some stand by the Sun where nobody can see them."""
    return [
        Target(
            name=f"Star {number}",
            ra_deg=float(random.uniform(0, 360)),
            dec_deg=float(np.degrees(np.arcsin(random.uniform(-1, 1)))),
            magnitude=float(random.uniform(9, 16.5)),
            base_priority=int(random.integers(20, 71)),
            cadence_hours=float(random.choice([6, 12, 24, 48])),
            required_filters=[[], [], ["V"], ["B", "V"]][random.integers(4)],
            **fields,
        )
        for number in range(count)
    ]
