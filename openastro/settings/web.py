"""The web pages and the admin's look-ups."""

from .base import MIDDLEWARE
from .environment import env

MIDDLEWARE.append("openastro.dashboard.security.PageGuardMiddleware")
FORMAT_MODULE_PATH = "openastro.dashboard.formats"

# A Leaflet URL template, such as https://tiles.example.org/{z}/{x}/{y}.png.
OPENASTRO_MAP_TILE_URL: str = env.str("OPENASTRO_MAP_TILE_URL", default="")
OPENASTRO_MAP_TILE_ATTRIBUTION: str = env.str("OPENASTRO_MAP_TILE_ATTRIBUTION", default="")
OPENASTRO_SESAME_URL: str = env.str(
    "OPENASTRO_SESAME_URL", default="https://cds.unistra.fr/cgi-bin/nph-sesame"
)
