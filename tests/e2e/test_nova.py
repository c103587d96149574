"""On the real processes: two sites report a nova, and a third is called to it."""

import json
from datetime import timedelta

from django.utils import timezone

from observations_app.standing import decide_standing
from sites_app.models.site import Site
from tests.factories import SITE, make_target, midnight_sky, place_under
from tests.support.stack import eventually
from tests.support.telescope import PATIENCE_S, Telescope

NOVA_MAG = 5.5
FULL_WELL_E = 50_000


def peak_electrons(magnitude, exposure_sec):
    """In the brightest pixel of the tests' telescope, from the V band's zero point.

    A star of magnitude 0 gives 8.8e5 photons per second and cm², of which 40% are counted.
    """
    electrons = 0.4 * 8.8e5 * 10 ** (-0.4 * magnitude) * 3.1416 * (SITE["aperture_mm"] / 20) ** 2
    pixel_arcsec = 206.265 * SITE["pixel_size_um"] / SITE["focal_length_mm"]
    return exposure_sec * electrons * 0.8825 * (pixel_arcsec / SITE["typical_seeing"]) ** 2


def test_two_sites_report_a_nova_and_a_third_is_called_with_a_short_exposure(start_stack):
    now = timezone.now()
    sky = midnight_sky(now)
    star = make_target(name="Quiet star", magnitude=13.0, **sky)
    stack = start_stack(env={"OPENASTRO_RATE_LIMITS": "off"}, only="web,alerts,default,beat")
    finder, checker, third = (
        Telescope(
            stack,
            place_under(**sky, when=now) | {"name": name, "owner_email": f"{name}@example.org"},
        )
        for name in ("finder", "checker", "third")
    )
    decide_standing(Site.objects.get(pk=checker.id), is_granted=True)

    def report(site, minutes_ago):
        start = timezone.now() - timedelta(minutes=minutes_ago)
        point = {"obs_start": start.isoformat(), "exposure_sec": 1, "filter_used": "V"}
        point |= {"target_id": str(star.pk), "magnitude": NOVA_MAG, "mag_error": 0.02}
        assert stack.post("/api/v1/observations", key=site.key, json=point).status_code == 201

    def verdicts():
        found = stack.get(f"/api/v1/results/{star.pk}?kind=outburst").json()["data"]
        return [result["verdict"] for result in found]

    (usual,) = stack.get("/api/v1/targets", key=third.key).json()["targets"]
    assert (
        peak_electrons(NOVA_MAG, usual["observation_settings"]["recommended_exposure_sec"])
        > 10 * FULL_WELL_E
    )

    with third.listen() as socket:
        report(finder, 3)
        eventually(lambda: verdicts() == ["unconfirmed"], PATIENCE_S)
        assert not third.heartbeat().get("abort")
        report(checker, 1)
        called = json.loads(socket.recv(PATIENCE_S))["target"]

    assert (called["target_id"], called["present_magnitude"]) == (str(star.pk), NOVA_MAG)
    peak = peak_electrons(NOVA_MAG, called["observation_settings"]["recommended_exposure_sec"])
    assert FULL_WELL_E / 50 < peak < FULL_WELL_E
    (alert,) = stack.get("/api/v1/alerts").json()["data"]
    assert (alert["source"], alert["target_id"]) == ("openastro", str(star.pk))
    assert "discovered by finder" in stack.get("/").text
