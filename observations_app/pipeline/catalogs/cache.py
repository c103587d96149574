"""Keeps each downloaded field on disk, so that a series costs one query."""

import math
import os
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from openastro.core.http import FetchError

from ..errors import CatalogUnavailableError
from .remote import Apass, Gaia
from .stars import Cone, Stars

FORMAT_VERSION = 1
# Room for drift and dithering.
MARGIN = 1.3
LEAST_RADIUS_DEG = 0.15
# A much wider field holds only the brightest stars of a narrow one.
MAX_RADIUS_RATIO = 3.0


@dataclass(frozen=True)
class CachedCatalog:
    """A field is a file named for its cone, in a folder for its degree of declination."""

    remote: Gaia | Apass
    folder: Path

    def stars(self, cone: Cone) -> Stars:
        stars = self.stars_at_hand(cone)
        if stars is not None:
            return stars
        radius_deg = round(MARGIN * max(cone.radius_deg, LEAST_RADIUS_DEG), 4)
        field = Cone(round(cone.ra_deg, 4), round(cone.dec_deg, 4), radius_deg)
        try:
            stars = self.remote.download(field)
        except FetchError as error:
            raise CatalogUnavailableError(str(error)) from error
        self._store(field, stars)
        return stars.within(cone)

    def stars_at_hand(self, cone: Cone) -> Stars | None:
        widest_deg = MAX_RADIUS_RATIO * max(cone.radius_deg, LEAST_RADIUS_DEG)
        for field, path in sorted(self._fields(cone, widest_deg), key=lambda f: f[0].radius_deg):
            if field.radius_deg <= widest_deg and field.covers(cone):
                try:
                    return self._load(path).within(cone)
                except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                    continue  # a damaged file is a miss, and the download replaces it
        return None

    def _strip(self, dec_deg: float) -> Path:
        name = f"{self.remote.name.lower().replace(' ', '-')}.v{FORMAT_VERSION}"
        return self.folder / name / f"{math.floor(dec_deg):+03d}"

    def _fields(self, cone: Cone, reach_deg: float) -> Iterator[tuple[Cone, Path]]:
        for dec in range(math.floor(cone.dec_deg - reach_deg), math.ceil(cone.dec_deg + reach_deg)):
            for path in self._strip(dec).glob("*_*_*.npz"):
                yield Cone(*map(float, path.stem.split("_"))), path

    def _load(self, path: Path) -> Stars:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            columns = {name: stored[name] for name in stored.files}
        return Stars(self.remote.name, columns.pop("ids"), columns)

    def _store(self, field: Cone, stars: Stars) -> None:
        strip = self._strip(field.dec_deg)
        strip.mkdir(parents=True, exist_ok=True)
        arrays: dict[str, Any] = {"ids": stars.ids, **stars.columns}
        descriptor, unfinished = tempfile.mkstemp(dir=strip, suffix=".part")
        with os.fdopen(descriptor, "wb") as file:
            np.savez_compressed(file, **arrays)
        Path(unfinished).replace(strip / f"{field.ra_deg}_{field.dec_deg}_{field.radius_deg}.npz")
