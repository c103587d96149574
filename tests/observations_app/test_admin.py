from django.apps import apps
from django.contrib.auth.models import Permission, User
from django.utils import timezone

from observations_app.frames.processing import process
from observations_app.frames.uploads import upload_frame
from observations_app.light_curves.merge import merge_sites
from observations_app.models.light_curve import LightCurvePoint, SiteOffset
from observations_app.models.quota import StorageQuota
from observations_app.results.refreshing import sweep
from tests.factories import make_site
from tests.support.observations import make_observation
from tests.support.results import followed_planet

URL = "/admin/observations_app"


def test_every_model_has_a_list_and_a_page(
    admin_client, site, target, shoot, settings, catalog_file
):
    settings.OPENASTRO_CATALOG_FILES = [str(catalog_file)]
    process(upload_frame(site, shoot(), timezone.now())[0].pk)
    merge_sites(target.pk)
    SiteOffset.objects.create(target=target, site=site, correction_mag=0, error_mag=0, matches=5)
    StorageQuota.objects.create(site=site, quota_gb=5)
    site.imported_files.create(name="night.csv", format="table")
    site.masters.create(settings={"kind": "dark", "rows": 1, "columns": 1})
    target.references.create(source="marked")
    target.survey_points.create(survey="ZTF", band="g", obs_mid=timezone.now(), limit_mag=20)
    sweep(timezone.now())
    followed_planet(timezone.now())[0].published_timings.create(mid_bjd_tdb=2.46e6, error_days=1e-4)

    for model in apps.get_app_config("observations_app").get_models():
        url = f"{URL}/{model._meta.model_name}/"
        assert admin_client.get(url, {"q": "garden"}).status_code == 200
        assert len(admin_client.get(url).context["cl"].result_list) == 1
        assert admin_client.get(f"{url}{model.objects.get().pk}/change/").status_code == 200


def test_observations_are_found_by_name_or_id(admin_client, site, target):
    wanted = make_observation(site, target)
    make_observation(make_site(name="Another"), target)

    for term in ("garden", wanted.pk, site.pk):
        found = admin_client.get(f"{URL}/observation/", {"q": term}).context["cl"].result_list
        assert list(found) == [wanted]


def test_excluding_an_observation_needs_the_right_to_change_it(client, site, target):
    action = {"action": "set_aside", "_selected_action": [make_observation(site, target).pk]}
    user = User.objects.create(username="coordinator", is_staff=True)
    client.force_login(user)

    for right, shown in (("view_observation", 1), ("change_observation", 0)):
        user.user_permissions.add(Permission.objects.get(codename=right))
        client.post(f"{URL}/observation/", action)
        assert LightCurvePoint.objects.shown().count() == shown
