"""Occultations, transits and gravitational waves."""

from .environment import env

OPENASTRO_LINEA_URL = env.str(
    "OPENASTRO_LINEA_URL", default="https://solarsystem.linea.org.br/api/occultations"
)
OPENASTRO_EXOCLOCK_URL = env.str(
    "OPENASTRO_EXOCLOCK_URL", default="https://www.exoclock.space/database/planets_json"
)
OPENASTRO_EXOPLANET_ARCHIVE_URL = env.str(
    "OPENASTRO_EXOPLANET_ARCHIVE_URL", default="https://exoplanetarchive.ipac.caltech.edu/TAP/sync"
)

OPENASTRO_OCCULTATION_FAINTEST_MAG = env.float("OPENASTRO_OCCULTATION_FAINTEST_MAG", default=15.0)
OPENASTRO_OCCULTATION_SHORTEST_S = env.float("OPENASTRO_OCCULTATION_SHORTEST_S", default=0.5)
OPENASTRO_TRANSIT_MAX_PLANETS = env.int("OPENASTRO_TRANSIT_MAX_PLANETS", default=30)
OPENASTRO_TILE_MINUTES = env.float("OPENASTRO_TILE_MINUTES", default=20.0)
