from playwright.sync_api import expect

from alerts_app.sources.surveys.history import ztf_history
from observations_app.surveys.storing import store_history
from openastro.sky.timescales import jd_utc
from tests.factories import NIGHT, make_site, make_target
from tests.support.observations import make_observation


def test_survey_points_are_drawn_credited_and_can_be_switched_off(start_stack, visit):
    target, jd = make_target(target_type="supernova", magnitude=16.0), jd_utc(NIGHT)
    limits = [{"fid": 1, "jd": jd - day, "diffmaglim": 20.0} for day in (12, 14)]
    rise = [
        {"fid": 1 + day % 2, "jd": jd - day, "magpsf": 16 + day**2 / 40, "isdiffpos": "t"}
        for day in range(1, 9)
    ]
    store_history({target.pk: ztf_history(limits, rise)})
    visitor = visit(start_stack(only="web"))
    page = visitor.open(f"/targets/{target.pk}")
    expect(page.locator("#plot .point")).to_have_count(10, timeout=60_000)

    make_observation(make_site(), target, magnitude=16.0)
    visitor.open(f"/targets/{target.pk}")
    expect(page.locator("#plot .point")).to_have_count(11, timeout=60_000)
    expect(page.get_by_text("Zwicky Transient Facility")).to_be_visible()
    assert not visitor.flaws()
    page.get_by_label("Surveys").uncheck()
    expect(page.locator("#plot .point")).to_have_count(1)
