"""From posting a burst alert to the Alpaca simulator's mount starting to slew.

The real server, the real `openastro-client run` and the simulator are separate processes. Each
alert arrives in the middle of an exposure, and the clock stops when the simulator reports the
burst as its slew target.
"""

import statistics
import tempfile
import time
from pathlib import Path

from tests.support.client import midnight, running_client
from tests.support.robot import ALPACA_OPTIONS, join, post_burst
from tests.support.simulators import alpaca_simulator
from tests.support.stack import Stack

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
    with Stack(folder / "server") as stack, alpaca_simulator(folder, site) as devices:
        stack.wait_until_healthy()
        stack.attach_django()
        from tests.factories import make_target

        make_target(ra_deg=zenith.ra_deg, dec_deg=zenith.dec_deg + 30, magnitude=16.5)
        config = join(stack, folder, site, "--alpaca", devices.address, *ALPACA_OPTIONS)
        with running_client(config, "run") as client:
            client.wait_for_text("Listening for aborts")
            for trial in range(TRIALS):
                client.wait_for(lambda: devices.is_exposing, "an exposure")
                place = (zenith.ra_deg + 20) % 360, zenith.dec_deg - 20 + 10 * trial
                yield alert_to_slew_sec(stack, devices, *place, f"burst {trial}")
                # No burst calls a site off another, so this one is taken back first.
                post_burst(stack, *place, f"burst {trial}", retraction=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        times = list(measure(Path(folder)))
    print(
        f"Alert to slew, {len(times)} bursts: median {statistics.median(times):.2f} s, "
        f"slowest {max(times):.2f} s (goal: under {GOAL_SEC:g} s)"
    )


if __name__ == "__main__":
    main()
