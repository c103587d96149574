"""What a volunteer and a coordinator do, in a real browser against the real processes."""

from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from openastro.core import redis
from sites_app.keys import find_key, revoke_keys, rotate_key
from tests.factories import make_burst, make_target, midnight_sky, place_under
from tests.support.browser import PHONE
from tests.support.events import site_at_midnight
from tests.support.pages import PASSWORD, make_coordinator
from tests.support.synthetic_sky import frame_bytes, make_sky

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const drop = new DragEvent("drop", { dataTransfer, bubbles: true });
  document.querySelector(".drop").dispatchEvent(drop);
}"""


def test_a_volunteer_registers_sees_tonight_uploads_and_finds_the_point(
    start_stack, visit, tmp_path
):
    now = timezone.now()
    position = midnight_sky(now)
    place = place_under(**position, when=now)
    make_target(name="First light", **position)
    sky = make_sky(**position)
    catalog = sky.write_catalog(tmp_path / "stars.csv")
    stack = start_stack(env={"OPENASTRO_CATALOG_FILES": catalog}, only="web,frames")
    volunteer = visit(stack, viewport=PHONE, timezone_id="Europe/Madrid")

    page = volunteer.open("/")
    page.get_by_role("link", name="Add your telescope").first.click()
    volunteer.settle()
    page.locator("#map").click()
    expect(page.get_by_label("Latitude")).not_to_be_empty()
    page.get_by_label("Latitude").fill("39°28′ N")
    page.get_by_label("Longitude").fill("6,5")
    expect(page.locator("#place")).to_contain_text("at sea")
    expect(page.locator("#place")).to_contain_text("The same longitude west is in Spain")
    page.get_by_label("Latitude").fill(f"{place['latitude']:.4f}".replace(".", ","))
    page.get_by_label("Longitude").fill(f"{place['longitude']:.4f}")
    page.get_by_label("Telescope", exact=True).select_option("Seestar S50")
    expect(page.locator("#optics-scale")).to_have_text("2.39″ per pixel")
    page.get_by_label("Name of the site").fill("Balcony")
    page.get_by_label("E-mail (required)").fill("volunteer@example.org")
    page.get_by_role("button", name="Register").click()

    site = find_key(page.locator("#key").inner_text(), timezone.now()).site
    assert (site.aperture_mm, site.timezone) == (50, "Europe/Madrid")
    assert volunteer.flaws() == []
    page.get_by_role("link", name="The whole list").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="N.I.N.A.").click()
    assert "First light" in download.value.path().read_text()
    page.get_by_text("Why here?").click()
    expect(page.get_by_text("It is overdue (+25)")).to_be_visible()
    page.get_by_role("link", name="Upload frames of it").click()

    volunteer.settle()
    frame = frame_bytes(sky, target_mag=12.5, start=now - timedelta(minutes=5))
    file = {"name": "light_001.fits", "mimeType": "image/fits", "buffer": frame}
    page.get_by_label("Drop frames").set_input_files(file)
    page.evaluate(DROP, ["notes.csv", "clear night"])
    expect(page.locator("#receipts .badge")).to_have_text(["Refused", "Measured"])
    assert volunteer.flaws() == []
    page.get_by_role("link", name="First light’s light curve").click()

    expect(page.locator("#plot .point")).to_have_count(1)
    ((magnitude,),) = page.evaluate("plot.data.map((trace) => trace.y)")
    assert magnitude == pytest.approx(12.5, abs=0.05)
    page.locator("#plot .point").hover(force=True)
    expect(page.locator("#plot .hovertext")).to_contain_text("Balcony")
    assert volunteer.flaws() == []


def test_a_coordinators_campaign_changes_a_sites_ranking(start_stack, visit, httpserver):
    now = timezone.now()
    position = midnight_sky(now)
    key = rotate_key(site_at_midnight(now), now)
    make_target(name="Favourite", base_priority=50, **position)
    make_target(name="Underdog", base_priority=30, **position)
    reply = f"# Newcomer\n%J {position['ra_deg']:.6f} {position['dec_deg']:+.6f}\n"
    httpserver.expect_request("/SNV").respond_with_data(reply, content_type="text/plain")
    stack = start_stack(env={"OPENASTRO_SESAME_URL": httpserver.url_for("/")}, only="web")
    volunteer, coordinator = visit(stack), visit(stack, viewport=PHONE)
    volunteer.sign_in(key)
    ranking = volunteer.page.locator(".ranking strong a")
    expect(ranking).to_have_text(["Favourite", "Underdog"])

    coordinator.log_in_to_admin(make_coordinator().username, PASSWORD)
    page = coordinator.page
    assert coordinator.flaws() == []
    page.get_by_role("link", name="Start a campaign").click()
    page.locator("#id_name").fill("Spring")
    page.get_by_label("Priority multiplier").fill("2")
    page.locator(".select2-search__field").press_sequentially("under")
    page.get_by_role("option", name="Underdog").click()
    page.locator("#id_memberships-0-name").fill("Newcomer")
    page.get_by_role("button", name="Look up").first.click()
    expect(page.get_by_text("Found Newcomer.")).to_be_visible()
    page.locator("#id_memberships-0-base_priority").fill("20")
    assert coordinator.flaws() == []
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("was added successfully")).to_be_visible()
    for path in ("", "target/", "target/add/", "target/import/"):
        coordinator.open(f"/admin/targets_app/{path}")
        assert coordinator.flaws() == []

    volunteer.page.reload()
    expect(ranking).to_have_text(["Underdog", "Favourite", "Newcomer"])


def test_a_list_left_open_stays_true_and_a_folder_can_be_dropped(start_stack, visit, tmp_path):
    now = timezone.now()
    site = site_at_midnight(now)
    make_target(name="Routine", **midnight_sky(now))
    volunteer = visit(start_stack({"OPENASTRO_RATE_UPLOADS": "1/3600"}, only="web"))
    page = volunteer.page
    page.clock.install()
    volunteer.sign_in(rotate_key(site, now))

    volunteer.open("/observatory/upload")
    (tmp_path / "night/lights").mkdir(parents=True)
    for name in ("lights/a_10.FIT", "lights/a_9.fits", "a_9.jpg", "._a_9.fits", "Stacked_a.fit"):
        (tmp_path / "night" / name).write_text("SIMPLE")
    drag = {"items": [], "files": [str(tmp_path / "night")], "dragOperationsMask": 1}
    devtools = volunteer.context.new_cdp_session(page)
    for step in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 400, "data": drag})
    expect(page.locator("#receipts")).to_contain_text("Leave this page open: it goes on in")
    assert "429" in volunteer.problems.pop()
    redis.attempt(lambda client: client.delete(f"rate:uploads:site:{site.pk}"))
    page.clock.fast_forward("01:00:00")
    expect(page.locator("#receipts .badge")).to_have_count(2)
    expect(page.locator("#receipts strong")).to_have_text(["a_10.FIT", "a_9.fits"])

    volunteer.open("/observatory")
    page.locator("summary").press("Enter")
    make_burst(now, name="Flash", **midnight_sky(now))
    page.clock.fast_forward("01:01")
    expect(page.locator(".ranking strong a")).to_have_text(["Flash", "Routine"])
    expect(page.locator(".ranking > li").last.locator("[open] summary")).to_be_focused()

    revoke_keys(site, timezone.now())
    page.clock.fast_forward("01:01")
    expect(page.get_by_label("Your site’s key")).to_be_visible()
