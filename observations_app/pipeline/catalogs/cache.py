"""Keeps each downloaded field on disk, so that a series costs one query."""

import logging
import math
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from openastro.core.http import FetchError

from ..errors import CatalogUnavailableError
from .remote import Apass, Gaia
from .stars import Cone, Stars

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
# Room for drift and dithering.
MARGIN = 1.3
LEAST_RADIUS_DEG = 0.15
# A much wider field holds only the brightest stars of a narrow one.
MAX_RADIUS_RATIO = 3.0

_FIELD_NAME = re.compile(r"(\d+\.\d+)_(-?\d+\.\d+)_(\d+\.\d+)\.npz")


@dataclass(frozen=True)
class CachedCatalog:
    """A field is a file named for its cone, in a folder for its degree of declination.

    A catalog's release never changes, so a field goes only when room is needed.
    """

    remote: Gaia | Apass
    folder: Path
    max_bytes: float = math.inf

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
        try:
            self._store(field, stars)
        except OSError as error:
            logger.warning("Reference stars cannot be cached in %s: %s", self.folder, error)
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
            for path in self._strip(dec).glob("*.npz"):
                if name := _FIELD_NAME.fullmatch(path.name):
                    yield Cone(*map(float, name.groups())), path

    def _load(self, path: Path) -> Stars:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            columns = {name: stored[name] for name in stored.files}
        with suppress(OSError):  # Its time says when it was last used.
            os.utime(path)
        return Stars(self.remote.name, columns.pop("ids"), columns)

    def _store(self, field: Cone, stars: Stars) -> None:
        strip = self._strip(field.dec_deg)
        strip.mkdir(parents=True, exist_ok=True)
        self._make_room()
        arrays: dict[str, Any] = {"ids": stars.ids, **stars.columns}
        descriptor, unfinished = tempfile.mkstemp(dir=strip, suffix=".part")
        with os.fdopen(descriptor, "wb") as file:
            np.savez_compressed(file, **arrays)
        name = f"{field.ra_deg:.4f}_{field.dec_deg:.4f}_{field.radius_deg:.4f}.npz"
        Path(unfinished).replace(strip / name)

    def _make_room(self) -> None:
        """Delete the fields, of any catalog, that have lain unused for longest."""
        files = []
        for path in self.folder.glob("*.v[0-9]*/[+-][0-9][0-9]/*"):
            with suppress(FileNotFoundError):  # Another worker is making room too.
                files.append((path.stat(), path))
        kept_bytes = 0
        for stat, path in sorted(files, key=lambda file: -file[0].st_mtime):
            kept_bytes += stat.st_size
            if kept_bytes > self.max_bytes:
                path.unlink(missing_ok=True)
