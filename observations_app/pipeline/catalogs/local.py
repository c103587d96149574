"""Reference stars from tables on this machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES
from openastro.sky.coordinates import ARCSEC_PER_DEG, unit_vectors

from ..errors import CatalogFileError
from .magnitudes import magnitudes
from .stars import Cone, Stars
from .table import parse_catalog

SUFFIXES = (".csv", ".tsv", ".ecsv", ".txt", ".xlsx")
SAME_STAR_ARCSEC = 2.0


@dataclass(frozen=True)
class LocalCatalog:
    """Files, and folders of files. Where they overlap, the better magnitudes count."""

    paths: Sequence[Path]

    def stars(self, cone: Cone) -> Stars:
        parts = [part for table in self.tables() if len(part := table.within(cone))]
        if len(parts) < 2:
            return parts[0] if parts else Stars.none()
        merged, *others = sorted(parts, key=_typical_error)
        for part in others:
            merged = Stars.joined([merged, _not_in(merged, part)])
        return merged.within(cone)

    def stars_at_hand(self, cone: Cone) -> Stars | None:
        return self.stars(cone)

    def tables(self) -> list[Stars]:
        try:
            files = [file for path in self.paths for file in _files(path)]
            return [_read(file, file.stat().st_mtime_ns, file.stat().st_size) for file in files]
        except OSError as error:
            raise CatalogFileError(
                f"The catalog {error.filename} cannot be read: {error.strerror}."
            ) from None


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.glob("[!.]*") if file.suffix.lower() in SUFFIXES)


@lru_cache(maxsize=256)
def _read(path: Path, modified_ns: int, size: int) -> Stars:
    """The time and the size are here to key the cache."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return parse_catalog(content, path.name)
    except TableError as error:
        raise CatalogFileError(f"The catalog {path.name} cannot be used. {error}") from None


def _typical_error(stars: Stars) -> float:
    return float(np.median(np.nan_to_num(magnitudes(stars, "V")[1], nan=1.0)))


def _not_in(known: Stars, more: Stars) -> Stars:
    # Imported here to keep scipy out of a web process's start-up.
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(known["ra"], known["dec"]))
    distance_rad, _ = tree.query(unit_vectors(more["ra"], more["dec"]))
    return more.take(np.degrees(distance_rad) * ARCSEC_PER_DEG > SAME_STAR_ARCSEC)
