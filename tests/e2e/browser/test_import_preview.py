import math

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from observations_app.models.observation import Observation
from sites_app.keys import rotate_key
from tests.factories import make_site, make_target
from tests.support.browser import PHONE

START_JD = 2460700.45
BARE_COLUMNS = "".join(
    f"{START_JD + step / 1440:.8f} {1 - 0.02 * (20 < step < 60) + math.sin(step) / 500:.5f} 0.002\n"
    for step in range(80)
)


def test_a_file_is_explained_and_previewed_before_it_is_stored(start_stack, visit):
    site, target = make_site(), make_target(name="WASP-1")
    volunteer = visit(start_stack(only="web"), viewport=PHONE)
    volunteer.sign_in(rotate_key(site, timezone.now()))
    page = volunteer.open("/observatory/upload")
    file = {"name": "transit.txt", "mimeType": "text/plain", "buffer": BARE_COLUMNS.encode()}

    page.locator("#file").set_input_files(file)
    expect(page.locator("#receipts")).to_contain_text("no column")
    for label, text in {"Star": "wasp 1", "Band": "R", "Exposure (seconds)": "50"}.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label("Columns", exact=True).fill("jd, flux, flux_err")
    page.get_by_label("Times are of").select_option("Start")
    page.get_by_role("button", name="Read it again").click()

    expect(page.get_by_role("img", name="magnitudes of WASP-1")).to_be_visible()
    expect(page.locator("#receipts")).to_contain_text("flux_err → flux error")
    assert not Observation.objects.exists()
    assert volunteer.flaws() == []
    page.get_by_role("button", name="Add 80 points").click()

    expect(page.locator("#receipts .badge").first).to_have_text("80 added")
    first = target.observations.earliest("obs_mid")
    assert (first.filter_used, first.imported_file.name) == ("R", "transit.txt")
    assert first.obs_start.timestamp() == pytest.approx((START_JD - 2440587.5) * 86400, abs=0.01)
