"""Ranking and windows beside astroplan, and the nightly visibility job."""

import itertools
import resource
import time
import warnings
from datetime import timedelta

import numpy as np

from tests.benchmarks.figures import attached_stack, median_seconds, report

TARGETS, WINDOW_TARGETS, SITES = 5000, 500, 1000


def main():
    with attached_stack():
        import time_machine

        from tests.factories import NIGHT

        # With the Moon up and no twilight, every rule has work to do.
        when = NIGHT - timedelta(days=17)
        with time_machine.travel(when):
            site = populate(when)
            # First, so that the memory it reports is not that of astropy.
            nightly_job()
            ranking(site, when, f"Ranking {TARGETS:,} targets")
            windows(site, when)
            from tests.support.events import add_events

            events = ", ".join(f"{count} {name}" for name, count in add_events(when).items())
            ranking(site, when, f"Ranking with {events}")


def populate(when):
    from sites_app.models.site import Site
    from targets_app.models.target import Target
    from tests.factories import make_campaign, make_site
    from tests.support.network import random_sites, random_targets

    random = np.random.default_rng(1)
    # The worst case for the nightly job: every site has a horizon mask.
    sites = random_sites(SITES, random, horizon_mask=[[az, az % 7 * 7] for az in range(0, 360, 30)])
    for site in sites[:50]:
        site.last_seen = when
    Site.objects.bulk_create(sites)
    targets = Target.objects.bulk_create(random_targets(TARGETS, random))
    make_campaign(targets[:500], priority_multiplier=1.3)
    return make_site(last_seen=when, has_gps=True)


def astroplan_for(site, catalogue, count):
    from astropy.utils import iers

    from tests.sky import reference

    iers.conf.auto_download = False
    warnings.simplefilter("ignore")
    positions = np.array(
        [(row.target.ra_deg, row.target.dec_deg) for row in catalogue.rows[:count]]
    )
    return reference.observer(site.latitude, site.longitude), reference.stars(*positions.T)


def ranking(site, when, name):
    from astropy.time import Time

    from campaigns_app.lists import rank
    from campaigns_app.scheduler.snapshot import forget, news_for
    from campaigns_app.tasks import look_ahead

    look_ahead()
    forget()
    news = news_for(site.pk, when)
    assert news.network.activity.prospects
    observer, stars = astroplan_for(site, news.network.catalogue, TARGETS)
    # A new moment each time, so that neither side answers from a cache.
    moments = (when + timedelta(seconds=11 * step) for step in itertools.count())

    def ours():
        assert len(rank(site, news, next(moments), when, only_up=True).best_rows(20)) == 20

    def theirs():
        moment = Time(next(moments))
        observer.altaz(moment, stars), observer.sun_altaz(moment), observer.moon_altaz(moment)

    ours_s, theirs_s = median_seconds(ours, theirs, rounds=40)
    figure = f"{ours_s * 1e3:.2f} ms; astroplan {theirs_s * 1e3:.1f} ms; {theirs_s / ours_s:.1f}×"
    report(name, figure, "10×", theirs_s / ours_s >= 10)


def windows(site, when):
    import astropy.units as u
    from astropy.time import Time

    from campaigns_app.scheduler.snapshot import current_network
    from campaigns_app.scheduler.visibility import best_windows
    from openastro.sky.night import tonight

    catalogue = current_network(when).catalogue
    observer, stars = astroplan_for(site, catalogue, WINDOW_TARGETS)
    directions = catalogue.columns.direction[:WINDOW_TARGETS]
    nights = (when + timedelta(days=3 * step) for step in itertools.count(1))

    def ours():
        night = tonight(site.latitude, site.longitude, next(nights))
        assert len(best_windows(site, directions, night).rows)

    def theirs():
        moment = Time(next(nights))
        observer.target_rise_time(moment, stars, which="next", horizon=30 * u.deg)
        observer.target_set_time(moment, stars, which="next", horizon=30 * u.deg)

    ours_s, theirs_s = median_seconds(ours, theirs, rounds=5)
    figure = f"{ours_s * 1e3:.2f} ms; astroplan {theirs_s:.2f} s; {theirs_s / ours_s:.0f}×"
    report(
        f"A night's windows for {WINDOW_TARGETS} targets", figure, "200×", theirs_s / ours_s >= 200
    )


def nightly_job():
    from campaigns_app.tasks import store_visibility

    started = time.perf_counter()
    assert store_visibility() == SITES
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    name = f"Nightly visibility, {SITES:,} sites × {TARGETS:,} targets"
    report(
        name, f"{seconds:.1f} s, {peak_mb:.0f} MB", "60 s, 1 GB", seconds < 60 and peak_mb < 1000
    )


if __name__ == "__main__":
    main()
