import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from openastro.dashboard.presets import PRESETS, SMART_TELESCOPES
from sites_app.keys import find_key
from sites_app.models.site import Site
from tests.factories import NIGHT, make_target

pytestmark = pytest.mark.usefixtures("clock")
FORM = {
    "name": "Garden",
    "owner_email": "me@example.org",
    "latitude": "40.5",
    "longitude": "-3.75",
    "aperture_mm": "200",
}


def test_registering_ends_with_the_key_shown_once_and_tonights_targets(client):
    make_target(name="First light")
    page = client.post("/register", FORM, follow=True)
    key = page.context["key"]
    assert find_key(key, NIGHT).site.name == "Garden"
    assert "First light" in page.text and "40.5000° N, 3.7500° W" in page.text
    assert "no-store" in page["Cache-Control"]
    assert key not in f"{page.redirect_chain} {dict(client.session)}"
    reloaded = client.get("/observatory/key", follow=True)
    assert key not in reloaded.text and "First light" in reloaded.text
    assert Site.objects.count() == 1


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [("40,5", "-3,75"), ("40°30′N", "3°45′W"), ("N 40 30 0", "W 3 45"), (" 40:30 ", "356.25")],
)
def test_a_place_is_read_as_people_type_it(client, latitude, longitude):
    client.post("/register", FORM | {"latitude": latitude, "longitude": longitude})
    assert Site.objects.values_list("latitude", "longitude").get() == (40.5, -3.75)


def test_equipment_is_read_as_people_type_it(client):
    typed = {"aperture_mm": "203,2", "pixel_size_um": "3,76", "filters": "B; V,, H alpha ,V"}
    horizon = SimpleUploadedFile("garden.hrz", b"# trees\r\n0 20\r\n180 35,5\r\n")
    client.post("/register", FORM | typed | {"horizon_file": horizon})
    site = Site.objects.get()
    assert (site.aperture_mm, site.pixel_size_um) == (203, 3.76)
    assert site.filters == ["B", "V", "H alpha"]
    assert site.horizon_mask == [[0, 20], [180, 35.5]]


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("latitude", "", "required"),
        ("latitude", "95", "not between -90"),
        ("longitude", "-3.7 W", "sign and a direction"),
        ("longitude", "3.7 N", "east or west"),
        ("aperture_mm", "nan", "not a number"),
        ("aperture_mm", "0", "greater than or equal to 1"),
        ("focal_length_mm", "1,200", "could be 1.2 or 1200"),
        ("timezone", "Mars/Olympus", "IANA"),
        ("name", "a\0b", "Null characters"),
        ("filters", "x" * 17, "at most 16"),
        ("horizon_file", SimpleUploadedFile("a.hrz", b"0 10\n5 north\n"), "Line 2"),
    ],
)
def test_a_bad_value_is_named_and_nothing_is_stored(client, field, value, cause):
    page = client.post("/register", FORM | {field: value})
    assert cause in page.context["form"].errors[field][0]
    assert not Site.objects.exists()


def test_an_oversized_form_is_refused_unread(client):
    large = SimpleUploadedFile("a.hrz", b"0" * 2**21)
    assert client.post("/register", FORM | {"horizon_file": large}).status_code == 413


def test_the_preview_shows_the_place_field_scale_and_depth(client):
    form = {"latitude": "33 52 S", "longitude": "151.2", "telescope": "Seestar S50"}
    reading = client.post("/register/preview", form).json()
    assert reading["place"]["text"] == "33.8667° S, 151.2000° E"
    # The maker states 1.29° by 0.73°; real frames solve at 2.37″ a pixel.
    assert reading["optics"]["field"] == "1.3° × 43′"
    assert reading["optics"]["scale"] == "2.39″ per pixel"
    assert 15 < float(reading["optics"]["depth"].split()[1]) < 18
    assert not Site.objects.exists()


def test_the_preview_says_why_it_cannot_read_a_place(client):
    reading = client.post("/register/preview", {"latitude": "40 75"}).json()
    assert reading["place"] is None and "exceed 60" in reading["problem"]


def test_every_preset_makes_a_valid_site(client, settings):
    settings.OPENASTRO_RATE_LIMITS = False
    for name, values in PRESETS.items():
        picker = "telescope" if "aperture_mm" in values else "camera"
        empty = {"aperture_mm": ""} if picker == "telescope" else {}
        assert client.post("/register", FORM | empty | {picker: name}).status_code == 302, name
    smart = Site.objects.filter(camera_model__in=SMART_TELESCOPES)
    assert [0.3 < site.optics.field_deg[0] < 3 for site in smart] == [True] * len(SMART_TELESCOPES)


def test_registrations_are_limited(client, settings):
    settings.OPENASTRO_RATES = settings.OPENASTRO_RATES | {"registrations": (1, 60)}
    assert [client.post("/register", FORM).status_code for _ in range(2)] == [302, 429]
