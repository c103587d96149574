import zlib
from dataclasses import dataclass
from pathlib import Path

import pytest

from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.results import Hints, Request
from observations_app.pipeline.stages import load_frame, measure_frame, solve_frame
from tests.support.synthetic_sky import Sky, make_frame, make_sky


@dataclass
class Rig:
    """Takes generated frames of a sky through the stages."""

    folder: Path
    sky: Sky

    @property
    def catalog(self):
        path = (
            self.folder
            / f"stars-{zlib.crc32(self.sky.v_mag.tobytes() + self.sky.ra.tobytes())}.csv"
        )
        return LocalCatalog([path if path.exists() else self.sky.write_catalog(path)])

    def load(self, *, sky=None, retouch=None, **shot):
        hdu = make_frame(sky or self.sky, **shot)
        if retouch:
            hdu.data = retouch(hdu.data.astype("f4"))
        hdu.writeto(self.folder / "frame.fits", overwrite=True)
        return load_frame(self.folder / "frame.fits")

    def solve(self, hints=None, **shot):
        return solve_frame(self.load(**shot), self.catalog, hints or Hints())

    def solved(self, **shot):
        frame = self.load(**shot)
        return frame, solve_frame(frame, self.catalog, Hints())

    def measure(self, request=None, **shot):
        frame = self.load(**shot)
        asked = Request(
            **{"ra_deg": self.sky.ra_deg, "dec_deg": self.sky.dec_deg} | (request or {})
        )
        return measure_frame(frame, solve_frame(frame, self.catalog, Hints()), asked)

    def series(self, shots, **request):
        found = []
        for seed, shot in enumerate(shots):
            state = found[-1].series if found else {}
            found.append(self.measure({"series": state, **request}, seed=seed, **shot))
        return found


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, make_sky())
