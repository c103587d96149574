"""Every page in a real browser: it fits a phone, passes axe-core and keeps names as text."""

import io
from datetime import timedelta

from django.utils import timezone
from PIL import Image
from playwright.sync_api import expect

from sites_app.keys import rotate_key
from tests.factories import make_site, make_target
from tests.support.browser import PHONE
from tests.support.observations import fill_observations, make_observation
from tests.support.pages import MARKUP, OWNER_PATHS, make_network, public_paths

LONG_MARKUP = MARKUP + "W" * 40
EMPTY_PATHS = ("/", "/map", "/targets", "/campaigns", "/alerts")
SAVED_MAGNITUDES = "document.querySelector('.js-plotly-plot')._fullData.map(({ y }) => [...y])"
DRAWN = "plot.data.reduce((count, trace) => count + trace.x.length, 0)"


def test_every_page_is_sound_on_a_phone_and_names_stay_text(start_stack, visit):
    visitor = visit(start_stack(only="web"), viewport=PHONE)
    page, flaws = visitor.page, []

    def inspect(paths):
        for path in paths:
            visitor.open(path)
            flaws.extend(visitor.flaws())
            assert page.locator("img[src=x], a[href='/x']").count() == 0, path

    inspect(EMPTY_PATHS)
    network = make_network(timezone.now(), LONG_MARKUP)
    inspect(public_paths(network))
    visitor.sign_in(rotate_key(network.site, timezone.now()))
    inspect(OWNER_PATHS)
    assert not flaws, "\n".join(flaws)

    visitor.open("/map").locator("[data-place]").click()
    expect(page.locator(".leaflet-popup strong")).to_have_text(network.site.name)
    visitor.open(f"/targets/{network.star.pk}")
    page.get_by_label("V", exact=True).uncheck()
    expect(page.locator("#plot .point")).to_have_count(1)
    page.locator("#plot .point").hover(force=True)
    expect(page.locator("#plot .hovertext")).to_contain_text(f"<b>B</b> 12.000 ± 0.010Site{MARKUP}")

    with page.expect_download() as download:
        page.get_by_role("link", name="Plot (HTML)").click()
    saved = visitor.context.new_page()
    saved.set_content(download.value.path().read_text())
    expect(saved.locator(".legendtext")).to_have_text(["<b>B</b>", "V", "V, upper limits"])
    expect(saved.locator(".gtitle")).to_have_text(network.star.name)
    assert saved.evaluate(SAVED_MAGNITUDES) == [[12.0], [12.0], [12.0]]
    saved.close()

    page.get_by_role("button", name="Night vision").press("Enter")
    for path in ("/map", f"/targets/{network.star.pk}", "/observatory"):
        visitor.open(path)
        red, green, blue = Image.open(io.BytesIO(page.screenshot())).convert("RGB").getextrema()
        assert (red[1], green[1], blue[1]) == (255, 0, 0), path
    assert visitor.flaws() == []

    expect(visitor.open("/api/docs").get_by_text("/api/v1/network/map")).to_be_visible()


def test_a_large_light_curve_zooms_folds_and_refreshes_in_place(start_stack, visit):
    now, target = timezone.now(), make_target()
    sites = [make_site(name="North"), make_site(name="South")]
    fill_observations(sites, [target], 4000, until=now - timedelta(days=1))
    make_observation(sites[0], target, now - timedelta(days=30), magnitude=9.0)
    visitor = visit(start_stack(only="web"))
    visitor.page.clock.install()
    page = visitor.open(f"/targets/{target.pk}")
    status = page.locator("#plot-status")
    expect(status).to_contain_text("of 4,001 points")
    assert 900 < page.evaluate(DRAWN) <= 3000
    assert 9.0 in page.evaluate("plot.data.flatMap((trace) => trace.y)")

    area = page.locator("#plot .nsewdrag").bounding_box()
    page.mouse.move(area["x"] + area["width"] * 0.4, area["y"] + 20)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] * 0.5, area["y"] + area["height"] - 5, steps=3)
    page.mouse.up()
    expect(status).to_contain_text("points in view")
    zoomed = page.evaluate("plot.layout.xaxis.range")
    assert 350 < page.evaluate(DRAWN) < 550

    make_observation(make_site(name="Latecomer"), target, now - timedelta(hours=1), is_limit=True)
    page.clock.fast_forward("01:01")
    expect(page.locator("#plot")).to_have_attribute("data-ready", "4002")
    expect(page.locator("#history")).to_contain_text("Latecomer")
    assert page.evaluate("plot.layout.xaxis.range") == zoomed

    page.get_by_label("Site", exact=True).select_option(label="Latecomer")
    point = target.points.get(is_limit=True)
    page.get_by_label("Phase 0").fill(str(point.bjd_tdb - 12.5))
    page.get_by_label("Fold on period").fill("2,0")
    page.wait_for_function("() => Math.abs(plot.data[0]?.x[0] - 0.25) < 1e-6")
    assert page.evaluate("plot.data[0].marker.symbol") == "triangle-down-open"
    page.get_by_label("Upper limits").uncheck()
    expect(status).to_contain_text("0 points")
