"""The catalogs that this server uses, in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings

from ..errors import CatalogFileError, CatalogUnavailableError
from .cache import CachedCatalog
from .local import LocalCatalog
from .remote import Apass, Gaia
from .stars import Catalog, Cone, Stars

# With fewer stars than this in a field, the next catalog is asked.
ENOUGH_STARS = 5


@dataclass(frozen=True)
class FallbackCatalog:
    """Takes a field from the first catalog that has it at hand, else the first that answers.

    A field that came from the fallback therefore stays with it, and so does its zero point.
    """

    catalogs: Sequence[Catalog]

    def stars(self, cone: Cone) -> Stars:
        if (stars := self.stars_at_hand(cone)) is not None:
            return stars
        answers, failures = [Stars.none()], []
        for catalog in self.catalogs:
            try:
                answers.append(catalog.stars(cone))
            except CatalogFileError:
                raise
            except CatalogUnavailableError as error:
                failures.append(str(error).rstrip("."))
            if len(answers[-1]) >= ENOUGH_STARS:
                return answers[-1]
        if failures:
            raise CatalogUnavailableError(
                f"No star catalog can be reached for this field ({'; '.join(failures)})."
            )
        return max(answers, key=len)

    def stars_at_hand(self, cone: Cone) -> Stars | None:
        found = (catalog.stars_at_hand(cone) for catalog in self.catalogs)
        return next((s for s in found if s is not None and len(s) >= ENOUGH_STARS), None)


def catalog_from_settings() -> Catalog:
    cache = Path(settings.OPENASTRO_CATALOG_CACHE_DIR)
    max_bytes = settings.OPENASTRO_CATALOG_CACHE_MB * 2**20
    catalogs: list[Catalog] = [LocalCatalog([Path(p) for p in settings.OPENASTRO_CATALOG_FILES])]
    if settings.OPENASTRO_GAIA_TAP_URL:
        catalogs.append(CachedCatalog(Gaia(settings.OPENASTRO_GAIA_TAP_URL), cache, max_bytes))
    if settings.OPENASTRO_VIZIER_URL:
        catalogs.append(CachedCatalog(Apass(settings.OPENASTRO_VIZIER_URL), cache, max_bytes))
    return FallbackCatalog(catalogs)
