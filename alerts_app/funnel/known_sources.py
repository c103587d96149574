"""Lasting X-ray sources, whose flares trigger the instruments that look for bursts."""

import numpy as np

from openastro.sky.coordinates import separation_deg
from targets_app.models.target import Target, TargetType

_STAR, _CLUSTER, _SOURCE = "the flare star", "the galaxy cluster", "the X-ray source"
# Enough for a nearby star's motion since 2000 too.
_STAR_RADIUS_DEG = 0.03
# RA and declination in degrees (J2000), and how far the X-rays reach. The list is model-compiled.
_BRIGHTEST = (
    (_STAR, "UV Ceti", 24.756, -17.951, 0.04),
    (_STAR, "CC Eridani", 38.594, -43.796, _STAR_RADIUS_DEG),
    (_STAR, "Algol", 47.042, 40.956, _STAR_RADIUS_DEG),
    (_STAR, "UX Arietis", 51.647, 28.715, _STAR_RADIUS_DEG),
    (_STAR, "HR 1099", 54.197, 0.588, _STAR_RADIUS_DEG),
    (_STAR, "V471 Tauri", 57.604, 17.247, _STAR_RADIUS_DEG),
    (_STAR, "AB Doradus", 82.187, -65.449, _STAR_RADIUS_DEG),
    (_STAR, "YY Geminorum", 113.656, 31.869, _STAR_RADIUS_DEG),
    (_STAR, "Sigma Geminorum", 115.828, 28.884, _STAR_RADIUS_DEG),
    (_STAR, "YZ Canis Minoris", 116.167, 3.552, _STAR_RADIUS_DEG),
    (_STAR, "AD Leonis", 154.901, 19.870, _STAR_RADIUS_DEG),
    (_STAR, "Wolf 359", 164.120, 7.015, 0.05),
    (_STAR, "GT Muscae", 174.873, -65.398, _STAR_RADIUS_DEG),
    (_STAR, "DG Canum Venaticorum", 202.944, 29.277, _STAR_RADIUS_DEG),
    (_STAR, "Proxima Centauri", 217.429, -62.680, 0.05),
    (_STAR, "Sigma Coronae Borealis", 243.670, 33.859, _STAR_RADIUS_DEG),
    (_STAR, "BY Draconis", 278.482, 51.719, _STAR_RADIUS_DEG),
    (_STAR, "AT Microscopii", 310.463, -32.435, _STAR_RADIUS_DEG),
    (_STAR, "AU Microscopii", 311.290, -31.341, _STAR_RADIUS_DEG),
    (_STAR, "AR Lacertae", 332.170, 45.742, _STAR_RADIUS_DEG),
    (_STAR, "EV Lacertae", 341.707, 44.334, _STAR_RADIUS_DEG),
    (_STAR, "EQ Pegasi", 352.967, 19.937, _STAR_RADIUS_DEG),
    (_STAR, "Lambda Andromedae", 354.391, 46.458, _STAR_RADIUS_DEG),
    (_STAR, "II Pegasi", 358.767, 28.634, _STAR_RADIUS_DEG),
    (_CLUSTER, "Perseus", 49.951, 41.512, 0.3),
    (_CLUSTER, "Virgo", 187.706, 12.391, 0.3),
    (_CLUSTER, "Centaurus", 192.205, -41.311, 0.2),
    (_CLUSTER, "Coma", 194.953, 27.981, 0.4),
    (_CLUSTER, "Triangulum Australe", 249.576, -64.356, 0.15),
    (_CLUSTER, "Ophiuchus", 258.115, -23.370, 0.2),
    (_CLUSTER, "Abell 2319", 290.290, 43.950, 0.15),
    (_SOURCE, "Crab", 83.633, 22.015, 0.05),
    (_SOURCE, "Vela X-1", 135.529, -40.555, 0.02),
    (_SOURCE, "Markarian 421", 166.114, 38.209, 0.02),
    (_SOURCE, "Centaurus A", 201.365, -43.019, 0.02),
    (_SOURCE, "Scorpius X-1", 244.979, -15.640, 0.1),
    (_SOURCE, "Hercules X-1", 254.458, 35.342, 0.02),
    (_SOURCE, "Cygnus X-1", 299.590, 35.202, 0.02),
    (_SOURCE, "Cassiopeia A", 350.850, 58.815, 0.05),
)
_RA_DEG, _DEC_DEG, _RADIUS_DEG = np.array([source[2:] for source in _BRIGHTEST]).T
_FLARING_TYPES = (
    *(TargetType.VARIABLE_STAR, TargetType.ECLIPSING_BINARY, TargetType.YSO, TargetType.CV),
    *(TargetType.RECURRENT_NOVA, TargetType.SYMBIOTIC_NOVA, TargetType.AGN, TargetType.BLAZAR),
)


def known_source_near(ra_deg: float, dec_deg: float, error_deg: float) -> str:
    """Name a source in the error circle: a famous one, or a star or nucleus among our targets."""
    inside = separation_deg(ra_deg, dec_deg, _RA_DEG, _DEC_DEG) <= error_deg + _RADIUS_DEG
    for index in np.flatnonzero(inside).tolist():
        return "{} {}".format(*_BRIGHTEST[index])
    # A classification that came with an alert could be of the afterglow itself.
    band = Target.objects.public().filter(
        alert_id=None,
        target_type__in=_FLARING_TYPES,
        dec_deg__range=(dec_deg - error_deg, dec_deg + error_deg),
    )
    for name, *place in band.order_by("name").values_list("name", "ra_deg", "dec_deg"):
        if separation_deg(ra_deg, dec_deg, *place) <= error_deg:
            return f"the known source {name}"
    return ""
