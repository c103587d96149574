from datetime import timedelta
from html.parser import HTMLParser

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.models import Group
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from campaigns_app.models.campaign import Campaign
from openastro.core.models.messages import OutgoingMessage
from openastro.dashboard.coordinators import GROUP, RIGHTS
from sites_app.keys import find_key, rotate_key
from sites_app.models.site import Site
from targets_app.models.target import Target
from tests.factories import NIGHT, make_burst, make_campaign, make_site, make_target
from tests.support.observations import make_observation
from tests.support.pages import MARKUP, make_network

TARGETS, SITES = "/admin/targets_app/target/", "/admin/sites_app/site/"
NEW_CAMPAIGN = "/admin/campaigns_app/campaign/add/"
LIST = "Name;RA;Dec\nT CrB;15:59:30,16;+25:55:12,6\nÉquateur;15,0;-00:30:00\n"


class Inputs(HTMLParser):
    """What a browser would send for a page's forms, left as they are."""

    def __init__(self, page):
        super().__init__()
        self.values = {}
        self.feed(page.text)

    def handle_starttag(self, tag, attributes):
        has = dict(attributes)
        if tag == "select":
            self.select = has["name"]
        elif tag == "option" and "selected" in has:
            self.values[self.select] = has["value"]
        elif tag == "input" and has.get("type") not in ("submit", "file") and "name" in has:
            is_box = has["type"] == "checkbox"
            if not is_box or "checked" in has:
                self.values[has["name"]] = has.get("value", "on" if is_box else "")


def submit(client, path, **changes):
    return client.post(path, Inputs(client.get(path)).values | changes)


def act(client, path, action, *rows, **extra):
    form = {"action": action, "_selected_action": [row.pk for row in rows], **extra}
    return client.post(path, form, follow=True)


def preview(client, text=LIST, **fields):
    file = SimpleUploadedFile("list.csv", text.encode("cp1252"))
    return client.post(f"{TARGETS}import/", {"file": file, **fields})


def test_every_model_has_screens_that_work(clock, admin_client):
    make_network(NIGHT, MARKUP)
    rotate_key(Site.objects.get(), NIGHT)
    for label in ("targets_app", "sites_app", "campaigns_app", "dashboard"):
        for model in apps.get_app_config(label).get_models():
            if not model._meta.managed or model.__module__.endswith(".changes"):
                continue
            assert admin.site.is_registered(model), model
            path = reverse(f"admin:{label}_{model._meta.model_name}_changelist")
            paths = [f"{path}?q=a", *(f"{path}{row.pk}/change/" for row in model.objects.all()[:1])]
            for page in map(admin_client.get, paths):
                assert page.status_code == 200 and "<img src=x" not in page.text, model


def test_coordinators_have_their_rights_and_no_others(coordinator):
    granted = Group.objects.get(name=GROUP).permissions.count()
    assert granted == sum(map(len, RIGHTS.values()))
    site, target = make_site(), make_target()
    for path in ("/admin/auth/user/", "/admin/django_celery_beat/periodictask/", f"{SITES}add/"):
        assert coordinator.get(path).status_code == 403
    assert coordinator.post(f"{SITES}{site.pk}/change/", {}).status_code == 403
    assert coordinator.get(f"{TARGETS}{target.pk}/delete/").status_code == 403


def test_a_coordinator_chooses_references_but_does_not_reprocess(coordinator):
    target, frames = make_target(), "/admin/observations_app/frame/"
    solved = {"center_ra_deg": target.ra_deg, "center_dec_deg": target.dec_deg}
    frame = make_site().frames.create(named_target=target, size_bytes=1, **solved)
    assert 'value="reprocess"' not in coordinator.get(frames).text
    assert "Marked: 1 of 1" in act(coordinator, frames, "use_as_reference", frame).text
    act(coordinator, "/admin/observations_app/reference/", "set_aside", target.references.get())
    assert target.references.get().due_at is None


def test_staff_without_rights_reach_none_of_the_extra_screens(client, clock, django_user_model):
    client.force_login(django_user_model.objects.create(username="nobody", is_staff=True))
    for path in ("import/", "look-up/?name=x", f"{make_target().pk}/who-can-see/"):
        assert client.get(TARGETS + path).status_code == 403


def test_a_target_takes_sexagesimal_coordinates(coordinator):
    submit(coordinator, f"{TARGETS}add/", name="New", ra_deg="09:40:55.2", dec_deg="-00:30:00")
    target = Target.objects.get()
    assert (target.ra_deg, target.dec_deg) == pytest.approx((145.23, -0.5))


def test_an_edit_is_marked_and_does_not_undo_an_alert_that_came_meanwhile(coordinator):
    trigger = NIGHT - timedelta(seconds=90.25)
    burst = make_burst(trigger, required_filters=["R", "V"])
    path = f"{TARGETS}{burst.pk}/change/"
    form = Inputs(coordinator.get(path)).values
    Target.objects.update(ra_deg=185.1, position_error_deg=0.001)
    assert coordinator.post(path, form | {"base_priority": 70}).status_code == 302
    burst.refresh_from_db()
    assert (burst.base_priority, burst.edited_fields) == (70, ["base_priority"])
    assert (burst.ra_deg, burst.position_error_deg, burst.trigger_time) == (185.1, 0.001, trigger)
    submit(coordinator, path, dec_deg="21", edited_fields="")
    assert Target.objects.get().edited_fields == ["dec_deg", "ra_deg"]


def test_switching_off_is_marked_as_an_edit(coordinator):
    act(coordinator, TARGETS, "switch_off", make_target())
    assert Target.objects.values_list("active", "edited_fields").get() == (False, ["active"])


def test_switching_on_says_what_it_cannot_bring_back(coordinator):
    off, over = make_target(active=False), make_target(active=False, expires_at=NIGHT)
    page = act(coordinator, TARGETS, "switch_on", off, over)
    assert "Switched on: 1." in page.text and "Expired, retracted or merged: 1." in page.text
    assert Target.objects.get(active=True) == off


def test_a_name_in_use_is_not_given_to_a_second_target(coordinator):
    make_target(name="T CrB").aliases.create(name="Blaze Star")
    other = f"{TARGETS}{make_target().pk}/change/"
    for path, name in ((f"{TARGETS}add/", "t crb"), (other, "BlazeStar")):
        page = submit(coordinator, path, name=name, ra_deg="10", dec_deg="10")
        assert "T CrB has this name already" in page.text
    submit(coordinator, other, name="TEST STAR")
    assert set(Target.objects.values_list("name", flat=True)) == {"T CrB", "TEST STAR"}


def test_a_sites_screen_shows_how_its_data_fares(coordinator):
    site = make_site(throttled_at=NIGHT)
    make_observation(site, make_target(), NIGHT - timedelta(hours=12))
    page = coordinator.get(f"{SITES}{site.pk}/change/").text
    assert "It is throttled" in page and "Doubtful time (1)" in page
    listed = coordinator.get(f"/admin/observations_app/observation/?q={site.pk}")
    assert listed.request["QUERY_STRING"] in page and listed.context["cl"].result_count == 1


def test_autocomplete_finds_an_alias(coordinator):
    make_target(name="SN 2026abc").aliases.create(name="ZTF26xyz")
    make_target()
    query = "app_label=campaigns_app&model_name=campaigntarget&field_name=target&term=ztf26"
    results = coordinator.get(f"/admin/autocomplete/?{query}").json()["results"]
    assert [result["text"] for result in results] == ["SN 2026abc"]


@pytest.mark.parametrize(
    ("status", "reply", "expected"),
    [
        (
            200,
            "# BD+1 2\t#Q1\n%J 15.00000000 -00.50000000 = 01 00\n%J.E [1 1 0]\n%I.0 V* RR  Cet\n",
            {"message": "Found RR Cet.", "ra_deg": "01:00:00.000", "dec_deg": "-00:30:00.00"},
        ),
        (200, "# BD+1 2\n#! *** Nothing found ***\n", "do not know"),
        (200, "Down for repairs", "look-up failed"),
        (200, "# x\n%J 400 12\n", "not a position"),
        (503, "", "look-up failed"),
    ],
)
def test_a_name_is_looked_up(coordinator, httpserver, settings, status, reply, expected):
    settings.OPENASTRO_SESAME_URL = httpserver.url_for("/sesame")
    request = httpserver.expect_request("/sesame/SNV", query_string="BD%2B1%202")
    request.respond_with_data(reply, status, content_type="text/plain")
    found = coordinator.get(f"{TARGETS}look-up/", {"name": "BD+1 2"}).json()
    assert found == expected or (expected in found.pop("message") and not found)


def test_who_can_see_lists_the_sites_that_have_it_up(coordinator):
    make_site(name="North", last_seen=NIGHT, accepts_aborts=False)
    make_site(name="Tiny", aperture_mm=30)
    make_site(name="Far south", latitude=-70)
    page = act(coordinator, TARGETS, "show_who_can_see", make_target(min_aperture_mm=100))
    rows = [(sighting.site.name, sighting.is_able) for sighting, *_ in page.context["rows"]]
    assert rows == [("North", True), ("Tiny", False)]
    assert [row[-1] for row in page.context["rows"]] == ["Live, takes no interruptions", "Offline"]


def test_an_urgent_follow_up_asks_first_and_then_calls_sites(
    coordinator, django_capture_on_commit_callbacks
):
    site, target = make_site(last_seen=NIGHT), make_target()
    assert "are interrupted" in act(coordinator, TARGETS, "urgent_follow_up", target).text
    assert Target.objects.get().urgent_since is None
    with django_capture_on_commit_callbacks(execute=True):
        act(coordinator, TARGETS, "urgent_follow_up", target, confirmed="yes")
    assert site.aborts.get().target == target


def test_a_coordinator_revokes_a_key_clears_a_throttle_and_excludes_data(coordinator):
    site, target = make_site(), make_target()
    key = rotate_key(site, NIGHT)
    make_observation(site, target)
    Site.objects.update(throttled_at=NIGHT)
    for action in ("revoke", "exclude_data"):
        act(coordinator, SITES, action, site)
    assert find_key(key, NIGHT) and target.points.shown().exists()
    for action in ("revoke", "exclude_data", "clear_throttle"):
        act(coordinator, SITES, action, site, confirmed="yes")
    assert not find_key(key, NIGHT) and not target.points.shown().exists()
    assert OutgoingMessage.objects.get().recipient == site.owner_email
    assert Site.objects.get().throttled_at is None
    assert coordinator.get(f"{SITES}?data=excluded").context["cl"].result_count == 1
    act(coordinator, SITES, "include_data", site)
    assert target.points.shown().exists()


def test_an_admin_adds_a_site(clock, admin_client):
    place = {"latitude": "33 52 S", "longitude": "151,2", "horizon_mask": ""}
    submit(admin_client, f"{SITES}add/", name="A", owner_email="a@b.org", aperture_mm=80, **place)
    assert Site.objects.values_list("longitude", "horizon_mask").get() == (151.2, [])


def test_a_campaign_and_its_targets_are_made_in_one_save(coordinator):
    row = {"name": "Typed", "ra_deg": "01:00:00", "dec_deg": "-00:30:00", "magnitude": "11,5"}
    submit(
        coordinator,
        NEW_CAMPAIGN,
        name="Spring",
        known_targets=[make_target(name="Known").pk],
        target_list=SimpleUploadedFile("list.csv", LIST.encode()),
        **{f"memberships-0-{name}": value for name, value in row.items()},
    )
    campaign = Campaign.objects.get()
    members = {target.name: target for target in campaign.targets.all()}
    assert set(members) == {"Known", "Typed", "T CrB", "Équateur"}
    assert (members["Typed"].dec_deg, members["Typed"].magnitude) == (-0.5, 11.5)
    submit(coordinator, f"/admin/campaigns_app/campaign/{campaign.pk}/change/", name="Summer")
    assert Campaign.objects.get(name="Summer").targets.count() == 4
    shown = f"/admin/campaigns_app/campaigntarget/?campaign__campaign_id__exact={campaign.pk}"
    assert coordinator.get(shown).context["cl"].result_count == 4


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"memberships-0-name": "New", "memberships-0-ra_deg": "10"}, "This field is required"),
        ({"memberships-0-name": "test STAR"}, "exists already"),
        (
            {f"memberships-0-{name}": "30" for name in ("name", "ra_deg", "dec_deg")}
            | {"target_list": SimpleUploadedFile("a.csv", b"name,ra,dec\n30,200,5\n")},
            "also under New targets",
        ),
        ({"target_list": SimpleUploadedFile("a.csv", b"name,ra,dec\nA,30,5\nB,30,\n")}, "Row 3"),
    ],
)
def test_a_campaign_with_a_bad_target_stores_nothing(coordinator, fields, cause):
    make_target()
    assert cause in submit(coordinator, NEW_CAMPAIGN, name="Spring", **fields).text
    assert (Campaign.objects.count(), Target.objects.count()) == (0, 1)


def test_an_import_is_previewed_then_stored_and_never_doubled(coordinator):
    campaign = make_campaign()
    page = preview(coordinator, campaign=campaign.pk)
    assert "2 new" in page.text and "-00:30:00.0 (-0.50000°)" in page.text
    assert not Target.objects.exists()
    for _ in range(2):
        coordinator.post(f"{TARGETS}import/", Inputs(page).values | {"confirm": "yes"})
    assert Target.objects.count() == campaign.targets.count() == 2
    assert "2 unchanged" in preview(coordinator).text


def test_a_list_with_a_bad_row_cannot_be_imported(coordinator):
    page = preview(coordinator, LIST + "Nowhere;;5\n")
    assert "1 refused" in page.text and 'name="confirm"' not in page.text
    forced = {"confirm": "yes", "preview_id": page.context["preview_id"]}
    assert "Row 4" in coordinator.post(f"{TARGETS}import/", forced).text
    assert "expired" in coordinator.post(f"{TARGETS}import/", {"confirm": "yes"}).text
    assert not Target.objects.exists()
