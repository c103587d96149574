from datetime import timedelta

from django.utils import timezone
from playwright.sync_api import expect

from sites_app.keys import rotate_key
from tests.factories import make_site, make_target
from tests.support.browser import PHONE
from tests.support.observations import make_observation

RANGE = "plot.layout.yaxis.range"


def test_a_typo_is_drawn_apart_and_its_owner_withdraws_it(start_stack, visit):
    now, site, target = timezone.now(), make_site(), make_target()
    for minutes, magnitude in enumerate([11.9, 12.0, 12.1, 12.05, 1.19]):
        make_observation(site, target, now - timedelta(minutes=60 - minutes), magnitude=magnitude)
    visitor = visit(start_stack(only="web"), viewport=PHONE)

    page = visitor.open(f"/targets/{target.pk}")
    expect(page.locator("#plot-doubts")).to_contain_text(
        "Outside this range: 1, the latest at 1.19"
    )
    faint, bright = page.evaluate(RANGE)
    assert 11.5 < bright < 11.9 < 12.1 < faint < 12.5
    assert visitor.flaws() == []
    page.get_by_label("Widen the range to them").check()
    page.wait_for_function(f"() => {RANGE}[1] < 1.19")

    visitor.sign_in(rotate_key(site, now))
    page = visitor.open("/observatory/contributions")
    page.get_by_role("link", name="See which, and why").click()
    expect(page.get_by_text("no other observer has confirmed")).to_be_visible()
    assert visitor.flaws() == []
    page.get_by_role("button", name="Withdraw", exact=True).click()
    expect(page.get_by_text("Withdrew 1 observation.")).to_be_visible()

    expect(visitor.open(f"/targets/{target.pk}").locator("#plot-doubts")).to_be_hidden()
