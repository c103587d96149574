"""A site's depth and full well come from its own instrument's frames."""

import pytest

from observations_app.instruments.site_limits import own_instrument
from observations_app.models.instrument import Calibration
from tests.observations_app.test_processing import _local_catalog, measure  # noqa: F401

GUEST = {"cards": {"TELESCOP": "Borrowed"}, "scale_arcsec": 1.6}


def limits(site):
    site.refresh_from_db()
    return site.measured_limiting_mag, site.measured_saturation_mag


def test_frames_of_another_telescope_leave_the_limits_alone(site, target, shoot):
    for minutes in (0, 1):
        measure(site, shoot(minutes, seed=minutes, **GUEST))
    assert limits(site) == (None, None)
    own = measure(site, shoot(2))
    assert limits(site) == pytest.approx((own.limiting_mag + 0.38, own.saturation_mag), abs=0.01)
    Calibration.objects.filter(instrument__telescope="Borrowed").update(count=20)
    assert own_instrument(site).telescope == "Borrowed"
    site.aperture_mm = 300
    site.save()
    assert (limits(site), own_instrument(site)) == ((None, None), own.instrument)
