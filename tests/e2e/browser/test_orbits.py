from datetime import timedelta

from django.utils import timezone

from openastro.sky.timescales import jd_utc
from openastro.stack.processes import wait_until
from targets_app.models.track import Track
from tests.support.pages import PASSWORD, make_coordinator


def test_a_pasted_orbit_gets_its_track_from_a_real_worker(start_stack, visit):
    now = timezone.now()
    coordinator = visit(start_stack())
    coordinator.log_in_to_admin(make_coordinator().username, PASSWORD)
    page = coordinator.open("/admin/targets_app/orbit/")
    page.get_by_role("link", name="Paste the MPC’s lines").click()
    table = f"name,epoch,a,e,i,node,w,M,H\n(101234) Testa,{jd_utc(now)},2.4,0.1,9,45,40,5,9"
    page.get_by_label("Lines").fill(table)
    page.get_by_label("Keep fresh from the MPC").uncheck()
    assert coordinator.flaws() == []
    page.get_by_role("button", name="Store these orbits").click()

    wait_until(Track.objects.exists, 120)
    track = Track.objects.get()
    assert track.ends_at > now + timedelta(days=28)
    for path in ("", f"{track.pk}/change/"):
        coordinator.open(f"/admin/targets_app/orbit/{path}")
        assert coordinator.flaws() == []
