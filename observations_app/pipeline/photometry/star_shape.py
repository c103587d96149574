"""What a star looks like on one frame, and fits of that shape over a smooth background."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import least_squares

from openastro.sky.arrays import Flags, Floats

from ..grids import Points, stamps
from ..pixels import Pixels
from ..statistics import robust_sigma
from .apertures import Photometer
from .growth import Growth

# In star widths: the shape is known this far out.
SHAPE_REACH = 2.7
NEIGHBOUR_SIGMA = 4.0
# No shape from other stars fits better than this share of the light.
LEAST_SHAPE_ERROR = 0.01


def offsets_within(half: int) -> Points:
    steps = np.arange(-half, half + 1)
    return np.asarray(steps + 1j * steps[:, None])


def square_at(plane: Pixels, xy: complex, half: int) -> Floats:
    return np.asarray(stamps(plane, np.array([xy.real]), np.array([xy.imag]), half)[0][0], float)


@dataclass(frozen=True)
class StarShape:
    """Squares around a few stars. Each holds a flux of one in the aperture that calibrates."""

    width_px: float
    squares: Floats
    offsets: Points  # of each star from its square's central pixel
    noise: Floats  # of one pixel in each square

    @classmethod
    def of(cls, photometer: Photometer, growth: Growth, radius_px: float, half: int) -> "StarShape":
        xy, adu = growth.xy[growth.cleanest], growth.star_adu(radius_px)[growth.cleanest]
        sky, sigma, _ = photometer.sky(xy)
        cut = np.nan_to_num(
            stamps(photometer.plane, xy.real, xy.imag, half)[0] - sky[:, None, None]
        )
        return cls(photometer.width_px, cut / adu[:, None, None], xy - np.round(xy), sigma / adu)

    def blurred(self, sigma_px: float, width_px: float) -> "StarShape":
        squares = ndimage.gaussian_filter(self.squares, (0, sigma_px, sigma_px))
        return replace(self, width_px=width_px, squares=squares)

    @cached_property
    def grid(self) -> Points:
        return offsets_within(self.squares.shape[1] // 2)

    @cached_property
    def _frequencies(self) -> Points:
        side = len(self.grid)
        return np.asarray(fft.rfftfreq(side) + 1j * fft.fftfreq(side)[:, None])

    def _shifted(self, spectrum: Points, by: complex) -> Floats:
        turn = np.exp(-2j * np.pi * (self._frequencies * by.conjugate()).real)
        return np.asarray(fft.irfft2(spectrum * turn, self.grid.shape))

    @cached_property
    def _spectrum(self) -> Points:
        pairs = zip(fft.rfft2(self.squares), self.offsets, strict=True)
        centred = np.array([self._shifted(spectrum, -offset) for spectrum, offset in pairs])
        usual, noise = np.median(centred, axis=0), self.noise[:, None, None]
        # What one star alone has beside it is a neighbour.
        is_own = np.abs(centred - usual) < NEIGHBOUR_SIGMA * noise + 0.3 * np.abs(usual)
        weights = 1 / (self.noise**2 + (LEAST_SHAPE_ERROR * usual.max()) ** 2)
        mean = np.average(np.where(is_own, centred, usual), axis=0, weights=weights)
        taper = np.clip(2 * (SHAPE_REACH - np.abs(self.grid) / self.width_px), 0, 1)
        return np.asarray(fft.rfft2(mean * taper))

    def draw(self, centre: complex, trail: complex = 0) -> Floats:
        smear = np.sinc((self._frequencies * trail.conjugate()).real)
        return self._shifted(self._spectrum * smear, complex(centre))


@dataclass(frozen=True)
class Fit:
    centre: complex  # from the square's central pixel
    trail: complex
    adu: float
    weights: Floats  # `adu` is the sum of the pixels times these
    star: Floats  # the fitted light of the target alone
    residuals: Floats  # zero outside the fitted area

    @property
    def misfit(self) -> float:
        return float(np.sum(self.residuals**2))


@dataclass(frozen=True)
class Fitter:
    """Fits within `reach` star widths of the target, over a polynomial of this degree."""

    shape: StarShape
    reach: float
    degree: int

    def area(self, centre: complex, trail: complex = 0) -> Flags:
        offsets = self.shape.grid - centre
        along = np.clip((offsets / trail).real, -0.5, 0.5) * trail if trail else 0
        return np.asarray(np.abs(offsets - along) <= self.reach * self.shape.width_px)

    def fit(
        self,
        pixels: Floats,
        area: Flags,
        centre: complex,
        trail: complex = 0,
        beside: complex | None = None,
    ) -> Fit:
        """`beside` is the place of a second star."""
        area = area & np.isfinite(pixels)
        star, z = self.shape.draw(centre, trail), self.shape.grid[area] / self.shape.width_px
        powers = [(a, b) for a in range(self.degree + 1) for b in range(self.degree + 1 - a)]
        others = [] if beside is None else [self.shape.draw(beside)[area]]
        design = np.column_stack([star[area], *others, *(z.real**a * z.imag**b for a, b in powers)])
        solver = np.linalg.pinv(design.T @ design, hermitian=True) @ design.T
        solution = solver @ pixels[area]
        weights, residuals = np.zeros((2, *pixels.shape))
        weights[area], residuals[area] = solver[0], pixels[area] - design @ solution
        return Fit(centre, trail, float(solution[0]), weights, solution[0] * star, residuals)

    def refit(self, pixels: Floats, area: Flags, start: Fit, frees_trail: bool = False) -> Fit:
        """Move the centre, and if asked the ends of the trail, to where they fit best."""

        def fit_at(values: Floats) -> Fit:
            trail = complex(*values[2:]) if frees_trail else start.trail
            return self.fit(pixels, area, complex(*values[:2]), trail)

        guess = [start.centre.real, start.centre.imag, start.trail.real, start.trail.imag]
        unit = math.sqrt(start.misfit) or 1.0
        # The solver's first step is in proportion to its guess, so it works on offsets of one.
        origin = np.array(guess[: 4 if frees_trail else 2]) - 1
        best = least_squares(
            lambda values: fit_at(origin + values).residuals[area] / unit,
            np.ones(len(origin)),
            xtol=1e-3,
            ftol=1e-5,
            max_nfev=20,
        )
        return fit_at(origin + best.x)

    def response(self) -> tuple[float, float]:
        """Return what this fit finds for a star of flux one, and by what share that scatters."""
        shape = self.shape
        fits = [
            self.fit(square, self.area(offset), offset)
            for square, offset in zip(shape.squares, shape.offsets, strict=True)
        ]
        found = np.array([fit.adu for fit in fits])
        noise = shape.noise * np.linalg.norm(fits[0].weights)
        excess = robust_sigma(found) ** 2 - float(np.median(noise)) ** 2
        return float(np.median(found)), math.sqrt(max(excess, 0.0) + LEAST_SHAPE_ERROR**2)
