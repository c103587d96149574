"""Results in a real browser, against the real processes."""

from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone
from playwright.sync_api import expect

from observations_app.models.frame import Frame, Series
from observations_app.models.result import Result
from observations_app.results.staleness import due
from openastro.sky.timescales import DAY_S
from sites_app.keys import rotate_key
from targets_app.models.ephemeris import Ephemeris
from tests.factories import make_burst, make_site, make_target, midnight_sky
from tests.support.browser import PHONE
from tests.support.pages import MARKUP, PASSWORD, make_coordinator
from tests.support.results import observer, send, work
from tests.support.stack import eventually

HAT_P_32 = {"ra_deg": 31.0427614, "dec_deg": 46.6878512}
# By EXOTIC from all 142 frames, and by a trapezoid from the 107 that we have.
KNOWN_MID_TIMES = ((2458107.71406, 0.00097), (2458107.7125, 0.0009))


@pytest.mark.samples
@pytest.mark.timeout(1200)
def test_dropped_frames_become_a_fitted_transit_with_no_further_click(samples, start_stack, visit):
    folder = (samples / "fits/hatp32").resolve()
    star = make_target(name="HAT-P-32", target_type="exoplanet_host", magnitude=11.3, **HAT_P_32)
    timing = {"t0_bjd_tdb": 2455867.402743, "period_days": 2.1500082, "duration_hours": 3.11}
    Ephemeris.objects.create(name="HAT-P-32 b", target=star, depth_mmag=24, **HAT_P_32, **timing)
    optics = {"aperture_mm": 152, "focal_length_mm": 560, "pixel_size_um": 14}
    site = make_site(latitude=31.68, longitude=-110.88, filters=["Clear"], **optics)
    stack = start_stack(
        env={"OPENASTRO_CATALOG_FILES": folder / "tycho2.csv"}, only="web,default,frames,beat"
    )
    owner = visit(stack)
    page = owner.page
    page.clock.install()
    owner.sign_in(rotate_key(site, timezone.now()))
    owner.open("/observatory/upload")

    drag = {"items": [], "files": [str(folder / "frames")], "dragOperationsMask": 1}
    devtools = owner.context.new_cdp_session(page)
    for step in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 400, "data": drag})

    def whole_transit():
        # The browser's requests go on only while Playwright is being waited for.
        page.wait_for_timeout(1000)
        is_measured = Frame.objects.filter(processed_at__isnull=False).count() >= 107
        is_settled = is_measured and not Series.objects.filter(settle_at__isnull=False).exists()
        is_fitted = is_settled and not due(timezone.now() + timedelta(hours=1))
        return is_fitted and Result.objects.get(kind="transit")

    expect(page.locator("#receipts")).to_contain_text("Measured")
    transit = eventually(whole_transit, 900, "the fit")
    values = transit.values
    assert (transit.verdict, transit.point_count > 100) == ("good", True)
    for known, known_error in KNOWN_MID_TIMES:
        allowed = 2 * np.hypot(known_error, values["mid_error_sec"] / DAY_S)
        assert values["mid_bjd_tdb"] == pytest.approx(known, abs=allowed)
    assert values["mid_error_sec"] < 180
    assert values["radius_ratio"] ** 2 == pytest.approx(0.0237, abs=0.004)

    page.clock.fast_forward("01:01")
    expect(page.locator("#your-results")).to_contain_text("HAT-P-32: Transit of 2017-12-20")
    expect(page.locator("#your-results")).to_contain_text("Mid-time (BJD_TDB): 2458107.71")
    page.get_by_role("link", name="HAT-P-32: Transit of").click()
    page.locator("#result-transit [data-ready]").wait_for()
    assert owner.flaws() == []


def test_a_period_folds_the_curve_and_a_burst_is_drawn_from_its_trigger(start_stack, visit):
    now = timezone.now()
    sky, site = midnight_sky(now), observer(now, name=f"Site{MARKUP}")
    star = make_target(**sky)
    random = np.random.default_rng(1)
    days = np.sort(-random.integers(1, 25, 80) + random.uniform(-0.1, 0.1, 80))
    magnitudes = 12 + 0.3 * np.sin(2 * np.pi * days / 0.5668) + random.normal(0, 0.01, 80)
    send(site, star, [now + timedelta(days=day) for day in days], magnitudes)
    burst = make_burst(now - timedelta(hours=1), position_error_deg=0.001, **sky)
    minutes = np.geomspace(2, 50, 10)
    moments = [burst.trigger_time + timedelta(minutes=minute) for minute in minutes]
    send(site, burst, moments, 13 + 3 * np.log10(minutes))
    (period,), (decay,) = work(star, now)["period"], work(burst, now)["afterglow"]
    reader = visit(start_stack(only="web"), viewport=PHONE)

    page = reader.open(f"/targets/{star.pk}")
    page.locator("#result-period [data-period]").first.click()
    expect(page.locator("#plot .xtitle")).to_contain_text(
        f"period {period.values['period_days']:.11g}"
    )
    phases, folded = page.evaluate("[plot.data[0].x, plot.data[0].y]")
    assert folded == pytest.approx(12 + 0.3 * np.cos(2 * np.pi * np.array(phases)), abs=0.06)
    page.locator("#result-period .plot").scroll_into_view_if_needed()
    page.locator("#result-period [data-ready]").wait_for()
    assert reader.flaws() == []

    reader.open(f"/targets/{burst.pk}")
    expect(page.locator("#plot .xtitle")).to_have_text("Minutes since the trigger")
    assert page.evaluate("plot.data[0].x") == pytest.approx(minutes, abs=0.003)
    page.locator("#result-afterglow .plot").scroll_into_view_if_needed()
    page.locator("#result-afterglow [data-ready]").wait_for()

    reader.log_in_to_admin(make_coordinator().username, PASSWORD)
    reader.open(f"/admin/observations_app/result/{decay.pk}/change/")
    page.locator("[data-result-plot]").scroll_into_view_if_needed()
    page.locator("[data-result-plot][data-ready]").wait_for()
    page.get_by_role("button", name="Reject").click()
    expect(page.get_by_text("Rejected: 1.")).to_be_visible()
    reader.open(f"/targets/{burst.pk}")
    expect(page.locator("#results")).to_be_hidden()
