import shutil
from datetime import timedelta
from pathlib import Path

import pytest
from astropy.io import fits
from django.utils import timezone

from observations_app.frames import blind, processing, queue
from observations_app.models.frame import Frame
from tests.factories import make_site, make_target
from tests.support.frame_files import as_fits
from tests.support.frame_work import measure_queued, send
from tests.support.stack import eventually
from tests.support.synthetic_sky import frame_bytes, make_sky

NO_POINTING = {"RA": None, "DEC": None, "OBJCTRA": None, "OBJCTDEC": None}
needs_astrometry_net = pytest.mark.skipif(
    not (shutil.which("solve-field") and list(Path("/usr/share/astrometry").glob("*-09*"))),
    reason="Debian's astrometry.net and astrometry-data-tycho2-09 are not installed",
)


def tiny(shoot, seed, **options):
    return shoot(seed=seed, width=32, height=32, **options)


def order_served():
    order = []
    while processing.take_turn():
        order.append(Frame.objects.exclude(processed_at=None).latest("processed_at"))
    return order


def test_sites_take_turns_however_many_frames_one_has_sent(site, shoot):
    other, third = make_site(), make_site()
    send(site, *(tiny(shoot, seed) for seed in range(5)))
    processing.take_turn()
    send(other, tiny(shoot, 0), tiny(shoot, 1))
    send(third, tiny(shoot, 0))

    served = [frame.site for frame in order_served()]

    assert served == [other, third, site, other, site, site, site]


@pytest.mark.parametrize("known_by", ["pointing", "name", "choice"])
def test_a_bursts_frame_goes_before_every_other(site, shoot, known_by):
    burst = make_target(name="GRB 1", target_type="grb_afterglow", trigger_time=timezone.now())
    elsewhere = {"RA": 10.0, "DEC": 10.0}
    for sender in (make_site(), site):
        send(sender, *(tiny(shoot, seed, cards=elsewhere) for seed in range(2)))
    cards = {"pointing": {}, "name": elsewhere | {"OBJECT": "grb1"}, "choice": elsewhere}[known_by]

    urgent = send(site, tiny(shoot, 9, cards=cards), target=burst if known_by == "choice" else None)

    assert order_served()[0] == urgent.get()


def test_the_orm_and_the_sql_agree_on_which_frames_are_ready(site, shoot):
    now, frame = timezone.now(), send(site, tiny(shoot, 0))
    for state in ("queued", "waiting", "measured", "failed", "calibration"):
        for retry_at in (None, now, now + timedelta(seconds=1)):
            for awaits_solver in (False, True):
                frame.update(state=state, retry_at=retry_at, awaits_solver=awaits_solver)
                assert bool(queue.claim_next(now)) == bool(queue.ready(now).values_list("pk"))


def test_a_search_that_finds_nothing_ends_the_frame_as_unsolved(site, shoot, settings):
    settings.OPENASTRO_SOLVE_FIELD = shutil.which("false")
    frame = send(site, shoot(cards=NO_POINTING))
    measure_queued()
    assert (frame.get().state, blind.is_wanted()) == ("waiting", True)

    blind.search_next(timezone.now())
    measure_queued()

    assert (frame.get().quality_flags, blind.is_wanted()) == (["UNSOLVED"], False)


@needs_astrometry_net
@pytest.mark.samples
def test_astrometry_net_finds_one_frame_and_the_night_follows(db, samples, settings):
    settings.OPENASTRO_SOLVE_FIELD = shutil.which("solve-field")
    settings.OPENASTRO_CATALOG_FILES = [str(samples / "fits/hatp32/tycho2.csv")]
    site = make_site(latitude=31.68, longitude=-110.88, focal_length_mm=None)
    star = make_target(ra_deg=31.0427614, dec_deg=46.6878512)
    for path in sorted((samples / "fits/hatp32/frames").iterdir())[:3]:
        pixels, header = fits.getdata(path, header=True)
        send(site, as_fits(pixels, {key: header[key] for key in ("UT-OBS", "EXPTIME")}))
    measure_queued()

    blind.search_next(timezone.now())
    measure_queued()

    assert star.points.count() == 3


@needs_astrometry_net
def test_nobody_waits_while_astrometry_net_searches(start_stack, catalog_file, shoot):
    site, other, target = make_site(), make_site(), make_target()
    program = shutil.which("solve-field")
    env = {"OPENASTRO_CATALOG_FILES": catalog_file, "OPENASTRO_SOLVE_FIELD": program}
    stack = start_stack(env=env, only="frames,feeds")
    invented = frame_bytes(make_sky(seed=3, count=2000), cards=NO_POINTING)
    hopeless = send(site, invented)
    eventually(lambda: hopeless.get().awaits_solver)

    send(other, shoot())

    eventually(lambda: target.points.count() == 1)
    assert hopeless.get().awaits_solver
    # The search has a session of its own, and would outlive the stack.
    for search in eventually(lambda: stack.processes("astrometry-engine")):
        search.kill()
