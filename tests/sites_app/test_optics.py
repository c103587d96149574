import pytest
from hypothesis import given
from hypothesis import strategies as st

from sites_app.optics import DETECTION_SNR, Optics


def test_field_and_scale_of_a_seestar_s50():
    optics = Optics(50, 250, 2.9, 5.568, 3.132)
    assert optics.scale_arcsec == pytest.approx(2.39, abs=0.01)
    assert optics.field_deg == pytest.approx((1.28, 0.72), abs=0.01)
    assert (Optics(50).scale_arcsec, Optics(50).field_deg) == (None, None)


def test_depth_against_the_ccd_equation_worked_by_hand():
    # 200 mm collects 9.68e7 e/s at V = 0. A sky of 20.2 over the 29.3 arcsec² aperture gives
    # 1,417 e in 60 s, and its 19.6 pixels 24 e of dark and 241 e² of read noise: 5σ is 218 e.
    assert Optics(200).limiting_mag() == pytest.approx(18.56, abs=0.02)


@given(st.integers(20, 2000), st.integers(1, 8), st.floats(1, 6), st.floats(0.1, 600))
def test_depth_grows_with_aperture_darkness_and_time(aperture, bortle, seeing, seconds):
    optics = Optics(aperture, bortle_class=bortle, seeing_arcsec=seeing)
    depth = optics.limiting_mag(seconds)
    assert (
        Optics(aperture * 2, bortle_class=bortle, seeing_arcsec=seeing).limiting_mag(seconds)
        > depth
    )
    assert (
        Optics(aperture, bortle_class=bortle + 1, seeing_arcsec=seeing).limiting_mag(seconds)
        < depth
    )
    assert optics.limiting_mag(seconds * 2) > depth
    assert optics.limiting_mag(seconds, snr=10 * DETECTION_SNR) < depth - 2.5
