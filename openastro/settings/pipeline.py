"""The photometry pipeline and its catalogs."""

from .environment import DATA_DIR, env

OPENASTRO_CATALOG_FILES: list[str] = [
    path.strip() for path in env.list("OPENASTRO_CATALOG_FILES", default=[]) if path.strip()
]
OPENASTRO_CATALOG_CACHE_DIR: str = env.str("OPENASTRO_CATALOG_CACHE_DIR", default="") or str(
    DATA_DIR / "catalogs"
)
OPENASTRO_CATALOG_CACHE_MB: float = env.float("OPENASTRO_CATALOG_CACHE_MB", default=2000.0)
OPENASTRO_GAIA_TAP_URL: str = env.optional_service(
    "OPENASTRO_GAIA_TAP_URL", default="https://gea.esac.esa.int/tap-server/tap/sync"
)
OPENASTRO_VIZIER_URL: str = env.optional_service(
    "OPENASTRO_VIZIER_URL", default="https://vizier.cds.unistra.fr/viz-bin/votable"
)
# The astrometry.net program to try when a frame's position is unknown or wrong.
OPENASTRO_SOLVE_FIELD: str = env.str("OPENASTRO_SOLVE_FIELD", default="")
# Where a survey's image of a transient's field is fetched, if the network has none.
OPENASTRO_CUTOUT_URL: str = env.optional_service(
    "OPENASTRO_CUTOUT_URL", default="https://alasky.cds.unistra.fr/hips-image-services/hips2fits"
)
