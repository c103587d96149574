"""From posting a burst alert to the Alpaca simulator's mount starting to slew.

The real server, the real `openastro-client run` and the simulator are separate processes. Each
alert arrives in the middle of an exposure, and the clock stops when the simulator reports the
burst as its slew target. Then the same is timed with a client that has begun to move its focuser.
"""

import statistics
import tempfile
import time
from pathlib import Path

import tomli_w

from openastro_client.config import read_settings
from tests.support.client import midnight, running_client
from tests.support.robot import ALPACA_OPTIONS, join, post_burst
from tests.support.simulators import alpaca_simulator
from tests.support.stack import Stack
from tests.support.synthetic_sky import make_sky

GOAL_SEC = 2.0
TRIALS = 5
LOOK_EVERY_SEC = 0.005
PATIENCE_SEC = 60


def alert_to_slew_sec(stack, devices, ra_deg, dec_deg, name):
    started = time.perf_counter()
    post_burst(stack, ra_deg, dec_deg, name, magnitude=None)
    while not devices.is_bound_for(dec_deg):
        assert time.perf_counter() - started < PATIENCE_SEC, "the mount never moved"
        time.sleep(LOOK_EVERY_SEC)
    return time.perf_counter() - started


def measure(folder):
    site, zenith = midnight()
    # Clear of RA 0, where the Alpaca simulator moves the field.
    star = min(max((zenith.ra_deg - 10) % 360, 1), 359), zenith.dec_deg + 30
    field = make_sky(*star, radius_deg=0.06, count=30, mags=(10, 13))
    stars = zip(field.ra, field.dec, field.v_mag, strict=True)
    # A client that is started five times in a minute would be kept waiting for its list.
    server = Stack(folder / "server", {"OPENASTRO_RATE_LIMITS": "off"})
    with server as stack, alpaca_simulator(folder, site, stars) as devices:
        stack.wait_until_healthy()
        stack.attach_django()
        from tests.factories import make_target

        make_target(ra_deg=star[0], dec_deg=star[1], magnitude=16.5)
        config = join(stack, folder, site, "--alpaca", devices.address, *ALPACA_OPTIONS)
        with running_client(config, "run") as client:
            client.wait_for_text("Listening for aborts")
            for trial in range(TRIALS):
                client.wait_for(lambda: devices.is_exposing, "an exposure")
                place = (zenith.ra_deg + 20) % 360, zenith.dec_deg - 20 + 10 * trial
                yield alert_to_slew_sec(stack, devices, *place, f"burst {trial}")
                # No burst calls a site off another, so this one is taken back first.
                post_burst(stack, *place, f"burst {trial}", retraction=True)
        yield from measure_in_mid_focus(stack, devices, config, zenith)


def measure_in_mid_focus(stack, devices, config, zenith):
    settings = read_settings(config)
    settings["equipment"] |= {"focuser": 0, "focus_exposure_sec": 1}
    config.write_text(tomli_w.dumps(settings))
    for trial in range(TRIALS):
        with running_client(config, "run") as client:
            client.wait_for_text("Listening for aborts")
            client.wait_for_text("Focusing.")
            start = devices.get("focuser", "position")
            client.wait_for(lambda at=start: devices.get("focuser", "position") != at, "a move")
            # So that the alert meets a move, an exposure or a measurement.
            time.sleep(0.4 * trial)
            place = (zenith.ra_deg + 30) % 360, zenith.dec_deg - 20 + 10 * trial
            yield alert_to_slew_sec(stack, devices, *place, f"late burst {trial}")
            assert "Focused" not in client.log and "Focusing failed" not in client.log, client.log
            post_burst(stack, *place, f"late burst {trial}", retraction=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        results = list(measure(Path(folder)))
    for doing, times in (("exposing", results[:TRIALS]), ("focusing", results[TRIALS:])):
        print(
            f"Alert to slew while {doing}, {len(times)} bursts: median "
            f"{statistics.median(times):.2f} s, slowest {max(times):.2f} s "
            f"(goal: under {GOAL_SEC:g} s)"
        )


if __name__ == "__main__":
    main()
