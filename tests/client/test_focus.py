"""Measuring stars and finding the focus, on made frames and curves."""

import numpy as np
import pytest

from openastro_client.observing.focus_search import FocusFailed, find_focus
from openastro_client.observing.stars import star_width_px
from tests.support.alpaca_observatory import star_field

SHAPE = (600, 400)


@pytest.mark.parametrize("fwhm_px", [2, 3, 8, 25])
def test_a_gaussian_stars_width_is_its_fwhm(fwhm_px):
    assert star_width_px(star_field(SHAPE, fwhm_px, 6)) == pytest.approx(fwhm_px, rel=0.1)


@pytest.mark.parametrize("ring_px", [6, 15, 30])
def test_a_rings_width_is_its_diameter(ring_px):
    pixels = star_field(SHAPE, 5, 6, ring_px=ring_px, flux=1e6)
    assert star_width_px(pixels) == pytest.approx(2 * ring_px, rel=0.15)


def test_hot_pixels_a_bad_column_and_a_sloping_sky_are_no_stars():
    def spoilt(count):
        pixels = star_field(SHAPE, 4, count) + np.arange(SHAPE[1]) // 2
        pixels[tuple(np.random.default_rng(1).integers(0, 400, (2, 300)))] = 60_000
        pixels[:, 77] += 3000
        return pixels

    assert star_width_px(spoilt(0)) is None
    assert star_width_px(spoilt(6)) == pytest.approx(4, rel=0.1)


def test_a_colour_mosaic_and_a_cube_are_measured_in_the_sensors_pixels():
    pixels = star_field(SHAPE, 8, 6)
    mosaic = pixels * np.tile([[0.5, 1], [1, 0.3]], (300, 200))
    assert star_width_px(mosaic, is_mosaic=True) == pytest.approx(8, rel=0.1)
    assert star_width_px(np.stack([pixels] * 3)) == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("pixels", [np.zeros((99, 99)), np.ones((3, 3)), np.full((99, 99), np.nan)])
def test_a_blank_frame_has_no_width(pixels):
    assert star_width_px(pixels) is None


@pytest.mark.parametrize("shape", ["hyperbola", "parabola"])
def test_the_focus_is_found_whatever_the_optics_and_the_seeing(shape):
    """The stars double within 1 to 100 first steps, start up to 6 times too wide, and jitter 5%."""
    rng, found, failed = np.random.default_rng(7), [], 0
    for _ in range(500):
        depth = 100 * 10 ** rng.uniform(0, 2)

        def true_width(position, depth=depth):
            blur = 3 * ((position - 100_000) / depth) ** 2
            return np.sqrt(1 + blur) if shape == "hyperbola" else 1 + blur / 3

        def measured(position):
            width = true_width(position) * rng.normal(1, 0.05)
            return width if width < 15 else None

        start = 100_000 + round(
            depth * rng.uniform(-2.2, 2.2) * (1.5 if shape == "hyperbola" else 1)
        )
        try:
            found.append(true_width(find_focus(measured, start, 100, (0, 200_000))[0]))
        except FocusFailed:
            failed += 1
    assert failed == 0
    assert np.percentile(found, 95) < 1.02
    assert max(found) < 1.1


@pytest.mark.parametrize(
    ("width_at", "words"),
    [
        (lambda _: None, "no stars"),
        (lambda _: 5.0, "does not change the stars"),
        (lambda position: position / 100, "not between 1000 and 9000"),
    ],
)
def test_a_search_that_cannot_succeed_says_why(width_at, words):
    with pytest.raises(FocusFailed, match=words):
        find_focus(width_at, 5000, 10, (1000, 9000))
