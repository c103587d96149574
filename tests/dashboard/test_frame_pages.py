import re
from datetime import timedelta
from xml.etree import ElementTree

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.factories import NIGHT, TARGET, make_site, make_target
from tests.support.frame_files import as_dng, as_zip
from tests.support.frame_work import send, work_until_done
from tests.support.pages import owner_client
from tests.support.synthetic_sky import frame_bytes, make_frame, make_sky

SKY = make_sky(TARGET["ra_deg"], TARGET["dec_deg"])


@pytest.fixture(autouse=True)
def _catalog(db, settings, tmp_path):
    settings.OPENASTRO_CATALOG_FILES = [str(SKY.write_catalog(tmp_path / "stars.csv"))]


def test_a_frames_page_explains_it_to_its_owner_only():
    site, _ = make_site(), make_target()
    frame = send(site, frame_bytes(SKY, start=NIGHT, target_mag=7), name="<b>.fits").get()
    work_until_done()
    owner, stranger = owner_client(site), owner_client(make_site())
    address = f"/observatory/frames/{frame.pk}"

    page = owner.get(address).text

    assert "Shorten the exposure" in page and "No bias, dark or flat" in page and "<b>" not in page
    assert owner.get(f"{address}/picture?close_up")["Content-Type"] == "image/png"
    assert address in owner.get("/observatory/frames?state=measured").text
    assert {stranger.get(address + end).status_code for end in ("", "/picture")} == {404}


def test_one_answer_gives_a_zip_of_raw_files_its_time():
    site, target = make_site(), make_target()
    owner, files = owner_client(site), {}
    for n in range(2):
        local = NIGHT + timedelta(hours=-5, minutes=n)
        pixels = make_frame(SKY, colour="RGGB", fwhm_px=4, seed=n, cards={}).data
        files[f"{n}.dng"] = as_dng(pixels, f"{local:%Y:%m:%d %H:%M:%S}")
    form = {"file": SimpleUploadedFile("night.zip", as_zip(files)), "target": target.pk}
    owner.post("/observatory/upload", form)
    work_until_done()
    assert owner.get("/observatory/upload").text.count("Needs its time") == 2
    address = f"/observatory/frames/{site.frames.first().pk}"

    assert "at least one" in owner.post(address, {}).text
    for hours in (-4, -5):
        owner.post(address, {"utc_offset_hours": hours})
        work_until_done()

    starts = target.observations.order_by("obs_start").values_list("obs_start", flat=True)
    assert list(starts) == [NIGHT, NIGHT + timedelta(minutes=1)]


def test_a_finder_chart_has_north_up_and_east_left(client, settings, tmp_path):
    rows = [(185, 20.1, 9), (185.1, 20, 10), *((185, 20 - n / 100, 13) for n in range(1, 6))]
    stars = tmp_path / "few.csv"
    stars.write_text("ra,dec,V\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    settings.OPENASTRO_CATALOG_FILES = [str(stars)]
    target = make_target(name="A <b> & c")

    chart = client.get(f"/targets/{target.pk}/finder.svg").text

    assert "A <b> & c" in ElementTree.fromstring(chart)[0].text
    north, east = (map(float, dot) for dot in re.findall(r'cx="(.*?)" cy="(.*?)"', chart)[:2])
    assert [*north, *east] == pytest.approx([0, -92, -86.5, 0], abs=0.2)


def test_a_finder_chart_says_when_it_lacks_stars_and_keeps_a_private_target_private(client):
    far, hidden = make_target(name="Far", ra_deg=10), make_target(is_public=False)

    assert "not at hand" in client.get(f"/targets/{far.pk}/finder.svg").text
    assert client.get(f"/targets/{hidden.pk}/finder.svg").status_code == 404


@pytest.mark.parametrize(("longitude", "zone"), [(-1.0, "Europe/Madrid"), (-155.0, "Etc/GMT+10")])
def test_a_site_that_moves_far_loses_its_old_time_zone(longitude, zone):
    site = make_site(longitude=-4.0, timezone="Europe/Madrid")

    site.longitude = longitude
    site.save()

    assert type(site).objects.get().timezone == zone
