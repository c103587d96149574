import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from tests.factories import make_site, make_target
from tests.support.pages import owner_client
from tests.support.synthetic_sky import frame_bytes, make_sky

TABLE = (
    "name,jd,mag,err,filter\nTest star,2461118.5,12.25,0.02,V\nTest star,2461118.51,12.5,0.02,V\n"
)


@pytest.fixture
def owner(clock):
    make_target()
    return owner_client(make_site())


def send(owner, name, data, **fields):
    form = {"file": SimpleUploadedFile(name, data), **fields}
    return owner.post("/observatory/upload", form, headers={"X-Requested-With": "XMLHttpRequest"})


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.encode("utf-16"),
        ("My night\r\n\r\n" + TABLE.replace(",", ";").replace(".", ",")).encode("cp1252"),
    ],
)
def test_a_photometry_file_adds_its_points_once(owner, data):
    assert "2 added, 0 already here, 0 refused" in send(owner, "night.csv", data).text
    reply = send(owner, "again.csv", TABLE.encode())
    assert "0 added, 2 already here" in reply.text
    (target,) = reply.context["receipts"][0].targets
    assert sorted(target.points.values_list("magnitude", flat=True)) == [12.25, 12.5]


def test_each_refused_line_gets_its_cause(owner):
    reply = send(owner, "night.csv", TABLE.replace("12.5,", "bright,").encode())
    assert "1 added" in reply.text and "Line 3:" in reply.text and "bright" in reply.text


def test_a_table_without_names_goes_to_the_chosen_target(owner):
    other, data = make_target(name="Other"), b"jd,mag\n2461118.5,11\n"
    assert "names no star" in send(owner, "a.csv", data).text
    send(owner, "a.csv", data, target=other.pk)
    assert other.points.get().magnitude == 11
    assert send(owner, "a.csv", data, target="x").status_code == 404


def test_a_frame_is_known_by_its_content_and_only_its_owner_sees_the_result(owner):
    data = frame_bytes(make_sky())
    assert "data-unfinished" in send(owner, "light_001", data).text
    assert "Already here" in send(owner, "copy.fits", data).text
    path = f"/observatory/upload/results?id={Frame.objects.get().pk}&id=x"
    assert "light_001" in owner.get(path).text
    assert "light_001" not in owner_client(make_site()).get(path).text


@pytest.mark.parametrize(
    ("name", "data"), [("m31.jpg", b"\xff\xd8\xff" * 999), ("a.fits", b"SIMPLE"), ("a.csv", b"")]
)
def test_what_cannot_be_read_is_refused_with_a_reason(owner, name, data):
    assert send(owner, name, data).context["receipts"][0].problem.endswith(".")
    assert not Frame.objects.exists()


def test_a_file_past_the_limit_is_refused_unread(owner, settings):
    settings.OPENASTRO_MAX_UPLOAD_MB = 0.1
    assert send(owner, "a.fits", b"SIMPLE" * 50_000).status_code == 413


def test_without_a_script_the_form_sends_several_files(owner):
    files = [SimpleUploadedFile("a.csv", TABLE.encode()), SimpleUploadedFile("b.csv", b"x")]
    page = owner.post("/observatory/upload", {"file": files})
    assert "2 added" in page.text and "Refused" in page.text


def test_a_preview_shows_how_a_table_was_read_and_stores_nothing(owner):
    table = b"name,jd,Bmag,Vmag,<b>odd</b>\nTest star,2461118.5,12.5,<12.25,1\n"

    reply = send(owner, "night.csv", table, preview="1")

    assert "2 new, 0 already here" in reply.text and "Add 2 points" in reply.text
    assert "→ B magnitude" in reply.text and "not used: &lt;b&gt;odd" in reply.text
    blue, visual = reply.context["receipts"][0].chart.series
    assert (blue.band, blue.dots, visual.dots) == ("B", "M50.0 94h0", "")
    assert visual.limits.startswith("M50.0 6")
    assert not Observation.objects.exists()


@pytest.mark.parametrize("choice", [{"star": "Nobody"}, {"exposure_sec": "long"}, {"columns": "x"}])
def test_a_choice_that_cannot_be_followed_stores_nothing(owner, choice):
    [receipt] = send(owner, "night.csv", TABLE.encode(), **choice).context["receipts"]

    assert receipt.problem and receipt.wants_choices
    assert not Observation.objects.exists()
