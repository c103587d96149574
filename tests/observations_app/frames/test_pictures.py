import io

import numpy as np
import pytest
from PIL import Image, ImageColor
from rest_framework.test import APIClient

from observations_app.frames import pictures
from tests.factories import make_site, site_client
from tests.support.frame_work import send, work_until_done


def picture(api, frame, query=""):
    reply = api.get(f"/api/v1/files/{frame.pk}/preview{query}", HTTP_ACCEPT="image/png")
    assert reply["Content-Type"] == "image/png"
    return np.asarray(Image.open(io.BytesIO(reply.content)))


def centre_of(pixels, colour):
    rows, columns = np.nonzero((pixels == ImageColor.getrgb(colour)).all(axis=2))
    return round(columns.mean()), round(rows.mean())


@pytest.mark.parametrize("shot", [{}, {"mirrored": True, "colour": "RGGB", "fwhm_px": 4}])
def test_the_mark_lies_on_the_target(site, target, shoot, shot):
    frame = send(site, shoot(offset_px=(40, -25), **shot))
    work_until_done()

    whole, close = (picture(site_client(site), frame.get(), q) for q in ("", "?close_up=true"))

    assert centre_of(whole, pictures.TARGET_COLOUR) == pytest.approx((700, 387.5), abs=2)
    for pixels in (whole, close):
        x, y = centre_of(pixels, pictures.TARGET_COLOUR)
        assert pixels[y, x].min() > 200 > 2 * np.median(pixels)
    assert centre_of(whole, pictures.COMPARISON_COLOUR)


def test_an_unsolved_frame_has_a_picture_for_its_owner_and_admins_only(site, shoot, admin_client):
    frame = send(site, shoot(width=32, height=32)).get()
    address = f"/api/v1/files/{frame.pk}/preview"

    assert picture(site_client(site), frame).shape == picture(admin_client, frame).shape
    assert site_client(make_site()).get(address).status_code == 404
    assert APIClient().get(address).status_code == 401
