"""Tells the target's own light from that of a host, of a cosmic ray, and from a plain star's.

An aperture serves wherever the target looks like the stars around it and stands on even sky.
Anywhere else the stars' shape is fitted, and the result says what was in the way.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Flags, Floats

from ..flags import Flag
from ..frame import Solved
from ..results import Method
from .apertures import STANDARD_RADIUS, Fluxes
from .background import Background, background_at, correlated, scatter_around
from .cosmic_rays import sharp_pixels, struck_pixels
from .crowding import stray_light_adu
from .ensemble import SATURATED_FILL
from .exposure import Exposure
from .growth import CORE, STANDARD, Growth
from .star_shape import Fit, Fitter, StarShape, offsets_within, square_at
from .subtraction import MISMATCH, Subtraction
from .target import CENTRING_REACH

# In star widths: half the side of the fitted square, and the longest and shortest trails.
HALF_SIDE, LONGEST_TRAIL, SHORTEST_TRAIL = 8.0, 60.0, 0.4
# How far each fit reaches, in star widths, and the degree of its background.
OVER_HOST, OVER_SKY = (2.2, 2), (3.0, 1)
CENTRING_SNR = 5.0
# Light beside the target counts from this many times its noise, and this share of the target's.
HALO_SIGMA, HALO_SHARE = 3.0, 0.05
# A host's unseen knots may hold this share of its light.
KNOT_SHARE, HARMLESS_SHARE = 0.25, 0.02
# A trail must explain this share of what a point leaves unexplained.
TRAIL_GAIN = 0.8
# A subtraction is poor when its remains scatter this many times more than noise would.
POOR_SUBTRACTION = 2.5

ON_HOST = (
    "A galaxy, a nebula or the glare of stars lies under the target, and may add its light. "
    "A reference without the target would tell."
)


@dataclass(frozen=True)
class TargetLight:
    """`flux` is on the scale of the aperture that the comparison stars were measured in."""

    flux: Fluxes
    method: Method
    xy: complex | None  # where it was found
    findings: tuple[tuple[Flag, str], ...] = ()
    # An error that repeats from frame to frame, and so is no part of the scatter.
    bias_adu: float = 0.0
    shadow_mag: float = 0.0  # what a speck of dust may take
    trail: complex = 0


def find_light(
    exposure: Exposure,
    growth: Growth,
    flux: Fluxes,
    radius_px: float,
    trail: complex = 0,
    reference: Solved | None = None,
) -> TargetLight:
    """`flux` is that in the aperture, and `trail` the target's motion during the exposure."""
    photometer, spot = exposure.photometer, exposure.spot
    background = background_at(photometer, spot.xy)
    plain = TargetLight(flux, Method.APERTURE, spot.xy if spot.is_centred else None)
    if flux.fill[0] >= SATURATED_FILL or not len(growth.cleanest):
        return plain
    trail = trail if SHORTEST_TRAIL < abs(trail) / photometer.width_px < LONGEST_TRAIL else 0
    scene = _Scene(exposure, growth, flux, radius_px, trail, background)
    if reference and (light := scene.less(reference)):
        return light
    if scene.is_on_host():
        return scene.over_host()
    light = scene.without_cosmic_ray() or scene.along_trail() or scene.in_aperture(plain)
    return replace(light, shadow_mag=background.shadow_mag)


@dataclass(frozen=True)
class _Scene:
    exposure: Exposure
    growth: Growth
    flux: Fluxes
    radius_px: float
    trail: complex
    background: Background

    @property
    def _width_px(self) -> float:
        return self.exposure.photometer.width_px

    @property
    def _expected_xy(self) -> complex:
        return self.exposure.spot.expected_xy or self.exposure.spot.xy

    @property
    def _start(self) -> complex:
        return complex(self._expected_xy - np.round(self._expected_xy))

    @property
    def _half(self) -> int:
        return math.ceil(HALF_SIDE * self._width_px + abs(self.trail) / 2)

    def _pixels(self) -> Floats:
        return square_at(self.exposure.photometer.plane, self._expected_xy, self._half)

    def _shape(self, half: int | None = None) -> StarShape:
        photometer = self.exposure.photometer
        return StarShape.of(photometer, self.growth, self.radius_px, half or self._half)

    def is_on_host(self) -> bool:
        matters = self._knot_adu() > HARMLESS_SHARE * self.flux.adu[0]
        return self.background.is_glowing and bool(matters)

    def _knot_adu(self) -> float:
        return KNOT_SHARE * self.background.glow_adu * math.pi * self.radius_px**2

    def _halo_adu(self) -> float:
        """Return the light around the target that no star and no known neighbour accounts for."""
        halo_adu, error_adu = self.growth.halo()
        if not halo_adu > HALO_SIGMA * error_adu:
            return 0.0
        field, xy = self.exposure.photometer.field, np.array([self.exposure.spot.xy])
        halo_adu -= stray_light_adu(field, xy, STANDARD_RADIUS * self._width_px)[0]
        return halo_adu if halo_adu > HALO_SIGMA * error_adu else 0.0

    def in_aperture(self, plain: TargetLight) -> TargetLight:
        halo_adu = self._halo_adu()
        if halo_adu <= HALO_SHARE * max(self.growth.target_adu[STANDARD], 0):
            shape_adu = self.growth.aperture_error(self.radius_px) * self.flux.adu[0]
            return replace(plain, bias_adu=math.hypot(halo_adu, self._knot_adu(), shape_adu))
        if len(self.exposure.spot.star):
            note = "The target is wider than a star: something close by adds its light."
            return replace(plain, bias_adu=halo_adu, findings=((Flag.BLENDED, note),))
        return self.over_host()

    def over_host(self) -> TargetLight:
        pixels, fitter = self._pixels(), Fitter(self._shape(), *OVER_HOST)
        fit, is_centred = self._centred(fitter, pixels)
        scatter_adu = scatter_around(pixels - fit.star, fit, self._width_px)
        light = self._light(fitter, fit, is_centred, Method.SHAPE, least_error_adu=scatter_adu)
        return replace(light, findings=((Flag.HOST_LIGHT, ON_HOST),))

    def without_cosmic_ray(self) -> TargetLight | None:
        pixels, noise_adu = self._pixels(), self.background.noise_adu
        is_sharp = sharp_pixels(self.exposure.photometer, self.growth, pixels, noise_adu)
        is_near = np.abs(offsets_within(self._half) - self._start) < self.radius_px + 1.5
        sharp_adu = np.sum((pixels - np.nanmedian(pixels))[is_sharp & is_near])
        if sharp_adu <= HARMLESS_SHARE * max(self.flux.adu[0], 0):
            return None
        fitter = Fitter(self._shape(), *OVER_SKY)
        is_struck = ndimage.binary_dilation(is_sharp, np.ones((3, 3)))
        for _ in range(3):
            fit, is_centred = self._centred(fitter, np.where(is_struck, np.nan, pixels))
            excess = pixels - np.nanmedian(pixels) - fit.star
            variance = noise_adu**2 + self._photon_variance(fit) + (0.1 * fit.star) ** 2
            is_struck = struck_pixels(is_sharp, excess / np.sqrt(variance))
        if np.nansum(excess[is_struck & is_near]) < self.flux.error_adu[0]:
            return None
        note = "A cosmic ray or a clump of hot pixels lies on the target, and was left out."
        light = self._light(fitter, fit, is_centred, Method.SHAPE)
        return replace(light, findings=((Flag.COSMIC_RAY, note),))

    def along_trail(self) -> TargetLight | None:
        if not self.trail:
            return self._along_unforeseen_trail()
        pixels, fitter = self._pixels(), Fitter(self._shape(), *OVER_SKY)
        fit, is_centred = self._centred(fitter, pixels)
        point = fitter.fit(pixels, fitter.area(self._start, self.trail), fit.centre)
        # A telescope that follows the target draws out the stars instead.
        if point.misfit < fit.misfit - (HALO_SIGMA * self.background.noise_adu) ** 2:
            return None
        scatter_adu = scatter_around(pixels - fit.star, fit, self._width_px)
        return self._light(fitter, fit, is_centred, Method.TRAIL, least_error_adu=scatter_adu)

    def _along_unforeseen_trail(self) -> TargetLight | None:
        halo_adu, error_adu = self.growth.halo()
        least_adu = max(HALO_SIGMA * error_adu, HARMLESS_SHARE * self.growth.target_adu[CORE])
        if len(self.exposure.spot.star) or not halo_adu > least_adu:
            return None
        pixels, fitter = self._pixels(), Fitter(self._shape(), *OVER_SKY)
        area = np.abs(fitter.shape.grid) < (HALF_SIDE - 2) * self._width_px
        turns = np.exp(1j * np.linspace(0, np.pi, 6, endpoint=False)) * self._width_px
        guesses = (fitter.fit(pixels, area, self._start, n * t) for t in turns for n in (1.5, 4))
        fit = fitter.refit(pixels, area, min(guesses, key=lambda fit: fit.misfit), frees_trail=True)
        is_near = abs(fit.centre - self._start) < self._width_px + abs(fit.trail) / 4
        if not is_near or not SHORTEST_TRAIL < abs(fit.trail) / self._width_px < HALF_SIDE:
            return None
        area = replace(fitter, reach=STANDARD_RADIUS).area(fit.centre, fit.trail)
        point = fitter.refit(pixels, area, fitter.fit(pixels, area, fit.centre))
        noise = np.sum((self.background.noise_adu**2 + self._photon_variance(fit))[area])
        left, before = np.sum(fit.residuals[area] ** 2) - noise, point.misfit - noise
        if left > (1 - TRAIL_GAIN) * before or before < noise / 2:
            return None
        fit = fitter.fit(pixels, fitter.area(fit.centre, fit.trail), fit.centre, fit.trail)
        if self._is_pair(fitter, pixels, fit):
            return None
        note = (
            f"The target is drawn out over {abs(fit.trail):.0f} pixels, and was measured along "
            "its trail. If it does not move, it is a close pair or a galaxy."
        )
        light = self._light(fitter, fit, True, Method.TRAIL)
        return replace(light, findings=((Flag.TRAILED, note),))

    def _is_pair(self, fitter: Fitter, pixels: Floats, trail: Fit) -> bool:
        area = fitter.area(trail.centre, trail.trail)
        ends = trail.trail * np.linspace(0.25, 0.4, 7)
        pairs = (
            fitter.fit(pixels, area, trail.centre - end, 0, trail.centre + end) for end in ends
        )
        variance = self.background.noise_adu**2 + self._photon_variance(trail).max()
        return bool(min(pair.misfit for pair in pairs) < trail.misfit - HALO_SIGMA**2 * variance)

    def less(self, reference: Solved) -> TargetLight | None:
        photometer = self.exposure.photometer
        widening = max(reference[1].fwhm_arcsec / photometer.field.fwhm_arcsec, 1.0)
        half = math.ceil(widening * self._half)
        subtraction = Subtraction.prepare(photometer, reference, self._expected_xy, half)
        if subtraction is None:
            return None
        width_px, pixels = subtraction.width_px, subtraction.host.pixels
        fitter = Fitter(self._shape(half).blurred(subtraction.blur_px, width_px), *OVER_SKY)
        target = np.zeros(pixels.shape)
        # Once the target's light is roughly known, the host can be matched closer to it.
        for hidden in (2.5, 1.0):
            is_hidden = replace(fitter, reach=hidden).area(self._start, self.trail)
            host, kernel = subtraction.matched(target, is_hidden)
            fit, is_centred = self._centred(fitter, pixels - host)
            target = fit.star
        glow = np.maximum(np.nan_to_num(host - np.nanpercentile(host, 10)), 0)
        noise_adu = _difference_noise(subtraction, fit, kernel, glow)
        scatter_adu = scatter_around(pixels - host - fit.star, fit, width_px)
        knot_adu = MISMATCH * abs(np.sum(fit.weights * np.nan_to_num(host)))
        error_adu = math.hypot(max(noise_adu, scatter_adu), knot_adu)
        blurred = replace(fit, weights=ndimage.gaussian_filter(fit.weights, subtraction.blur_px))
        light = self._light(
            fitter, blurred, is_centred, Method.DIFFERENCE, error_adu, is_even=False
        )
        if fit.adu < -CENTRING_SNR * error_adu:
            note = "The reference is brighter here than the frame, so it holds the target's light."
        elif scatter_adu > max(POOR_SUBTRACTION * noise_adu, HALO_SHARE * fit.adu):
            note = "The reference does not match the frame here, and leaves some of the host."
        else:
            is_sharp = sharp_pixels(
                photometer, self.growth, pixels - host, self.background.noise_adu
            )
            if not (is_sharp & is_hidden & (glow < 10 * self.background.noise_adu)).any():
                return light
            return replace(light, findings=((Flag.COSMIC_RAY, "A cosmic ray lies on the target."),))
        return replace(light, findings=((Flag.HOST_LIGHT, note),))

    def _centred(self, fitter: Fitter, pixels: Floats) -> tuple[Fit, bool]:
        """Centring on mere noise would always find a little light, and so fake a detection."""
        area: Flags = fitter.area(self._start, self.trail)
        forced = fitter.fit(pixels, area, self._start, self.trail)
        noise_adu = self._sky_noise_adu(forced)
        if forced.adu > 2 * noise_adu:
            free = fitter.refit(pixels, area, forced)
            reach_px = CENTRING_REACH * fitter.shape.width_px + abs(self.trail) / 2
            if free.adu > CENTRING_SNR * noise_adu and abs(free.centre - self._start) < reach_px:
                return free, True
        return forced, False

    def _sky_noise_adu(self, fit: Fit, is_even: bool = True) -> float:
        photometer = self.exposure.photometer
        noise_adu = self.background.noise_adu if is_even else photometer.field.image.noise_adu
        return noise_adu * math.sqrt(photometer.detector.correlation * np.sum(fit.weights**2))

    def _photon_variance(self, fit: Fit) -> Floats:
        return np.maximum(fit.star, 0) * self.exposure.photometer.detector.variance_per_adu

    def _light(
        self,
        fitter: Fitter,
        fit: Fit,
        is_centred: bool,
        method: Method,
        least_error_adu: float = 0.0,
        is_even: bool = True,
    ) -> TargetLight:
        response, shape_error = fitter.response()
        sky_error = max(self._sky_noise_adu(fit, is_even), least_error_adu, 1e-30)
        variance = sky_error**2 + np.sum(fit.weights**2 * self._photon_variance(fit))
        adu, error_adu, sky_error_adu = (
            np.array([value / response]) for value in (fit.adu, math.sqrt(variance), sky_error)
        )
        sampling_error = math.hypot(self.flux.sampling_error, shape_error)
        xy = complex(np.round(self._expected_xy)) + fit.centre if is_centred else None
        flux = Fluxes(adu, error_adu, sky_error_adu, self.flux.fill, sampling_error)
        return TargetLight(flux, method, xy, trail=fit.trail)


def _difference_noise(subtraction: Subtraction, fit: Fit, kernel: Floats, glow: Floats) -> float:
    """Return what the photons of the sky and the host, in both images, add to the fitted flux."""
    photometer = subtraction.photometer
    own = glow * photometer.detector.variance_per_adu
    own += photometer.field.image.noise_adu**2 * photometer.detector.correlation
    theirs = glow / max(kernel.sum(), 1e-30) * subtraction.reference_variance_per_adu
    theirs += subtraction.reference_noise_adu**2
    variance = np.sum(own * ndimage.gaussian_filter(fit.weights, subtraction.blur_px) ** 2)
    return math.sqrt(variance + np.sum(theirs * correlated(fit.weights, kernel) ** 2))
