"""Synthetic occultations, planets and gravitational-wave notices, in their sources' formats."""

import base64
import io
import math
from datetime import timedelta

import numpy as np
from django.utils import timezone

from campaigns_app.lists import ranked_list
from campaigns_app.models.assignments import Chord, TileAssignment
from campaigns_app.occultations.chords import plan_chords, timing_sites
from campaigns_app.searches import lifecycle, tiles
from campaigns_app.transits import windows
from openastro.sky.angles import format_dec, format_ra
from openastro.sky.coordinates import ra_dec_deg
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import EARTH_RADIUS_KM, ground_track, shadow_from_closest_approach
from openastro.sky.skymap import Localisation
from openastro.sky.timescales import bjd_tdb
from openastro.sky.transits import LinearEphemeris
from sites_app.models.site import Site
from targets_app.ephemerides import store_planets
from targets_app.models.ephemeris import Ephemeris, EventWindow, Follow
from targets_app.models.occultation import OccultationPrediction
from targets_app.planets import Planet
from tests.factories import make_site, midnight_sky, place_under

SHADOW_SPEED_KM_S = 20.0


def central_shadow(when, ra_deg, dec_deg):
    """A shadow that runs west through the point which has the star at its zenith."""
    return shadow_from_closest_approach(
        when,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        separation_arcsec=0.0,
        position_angle_deg=0.0,
        velocity_km_s=-SHADOW_SPEED_KM_S,
        distance_au=2.0,
    )


def occultation(when, **fields):
    """An occultation of the star opposite the Sun, so at midnight for sites under its path."""
    star = midnight_sky(when)
    usual = {"body": "(90001) Testa", "magnitude": 11.0, "diameter_km": 100.0, "sigma_km": 10.0}
    return Occultation(**{"shadow": central_shadow(when, **star)} | star | usual | fields)


def site_on_path(event, offset_km=0.0, seconds=0.0, **fields):
    [lat_deg], [lon_deg] = ground_track(event.shadow, seconds, offset_km)
    place = {"latitude": float(lat_deg), "longitude": float(lon_deg), "has_gps": True}
    return make_site(**place | fields)


def linea_row(when, **fields):
    """The row for `occultation(when)`."""
    star = midnight_sky(when)
    return {
        "id": "c3ludGhldGlj",
        "name": "Testa",
        "number": 90001,
        "date_time": when.isoformat().replace("+00:00", "Z"),
        "gaia_source_id": 4000000000000000001,
        "ra_star_deg": star["ra_deg"],
        "dec_star_deg": star["dec_deg"],
        "closest_approach": 0.0,
        "position_angle": 0.0,
        "velocity": -SHADOW_SPEED_KM_S,
        "delta": 2.0,
        "g_star": 11.0,
        "magnitude_drop": 3.2,
        "event_duration": 5.0,
        "diameter": 100.0,
        "closest_approach_uncertainty_km": 10.0,
        "instant_uncertainty": 1.5,
    } | fields


def occult_tags(event):
    """An event as Occult's tags, for XML or for OccultWatcher's JSON."""
    shadow, t0 = event.shadow, event.shadow.t0
    hours = (t0 - t0.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() / 3600
    terms = [
        f"{axis[power] * 3600**power / EARTH_RADIUS_KM:.7f}"
        for power in (0, 1)
        for axis in (shadow.x_km, shadow.y_km)
    ]
    lat = f"{shadow.substellar_lat_deg:.7f}"
    return {
        "Elements": f"made up,{event.longest_duration_s:.2f},{t0:%Y,%m,%d},{hours:.7f},"
        f"{','.join(terms)},0,0,0,0",
        "Earth": f"{shadow.substellar_lon_deg:.4f},{lat},0,0,False",
        "Star": f"TEST 1-2,{event.ra_deg / 15:.8f},{event.dec_deg:.7f},12.0,{event.magnitude},10.5,"
        f"0,0,,0,{lat},3.2,3.0,0,0,0",
        "Object": f"90001,Testa,14.2,{event.diameter_km},2.0",
        "Errors": f"{1 + event.sigma_km / event.diameter_km:.3f},0.02,0.007,90,0.02,Known errors",
    }


def occult_xml(*events):
    tags = [event if isinstance(event, dict) else occult_tags(event) for event in events]
    bodies = ("".join(f"    <{k}>{v}</{k}>\n" for k, v in one.items()) for one in tags)
    listed = "".join(f"  <Event>\n{body}  </Event>\n" for body in bodies)
    return f"<Occultations>\n{listed}</Occultations>\n".encode()


def planet(mid_time, name="TEST-1b", timing=None, **fields):
    """A planet of the star opposite the Sun, with the middle of a transit at `mid_time`."""
    values = midnight_sky(mid_time) | {"period_days": 3.0, "duration_hours": 2.0} | (timing or {})
    t0 = bjd_tdb(mid_time, values["ra_deg"], values["dec_deg"]) - 100 * values["period_days"]
    errors = {"t0_bjd_tdb": t0, "t0_error_days": 1e-4, "period_error_days": 1e-6}
    usual = {"source": "exoclock", "magnitude": 11.0, "depth_mmag": 15.0, "min_aperture_mm": 150.0}
    return Planet(name=name, timing=LinearEphemeris(**errors | values), **usual | fields)


def exoclock_record(known):
    timing = known.timing
    return {
        "name": known.name,
        "priority": known.priority_label or "medium",
        "ra_j2000": format_ra(timing.ra_deg, 4),
        "dec_j2000": format_dec(timing.dec_deg, 3),
        "ephem_mid_time": timing.t0_bjd_tdb,
        "ephem_mid_time_e1": timing.t0_error_days,
        "ephem_mid_time_e2": -timing.t0_error_days,
        "ephem_mid_time_format": "BJD_TDB",
        "ephem_period": timing.period_days,
        "ephem_period_e1": timing.period_error_days,
        "ephem_period_e2": -timing.period_error_days,
        "duration_hours": timing.duration_hours,
        "depth_r_mmag": known.depth_mmag,
        "v_mag": known.magnitude,
        "min_telescope_inches": known.min_aperture_mm / 25.4,
    }


def site_at_midnight(when, east_deg=0.0, **fields):
    """A site with the point opposite the Sun at its zenith, or so many degrees further east."""
    place = place_under(**midnight_sky(when), when=when)
    place["longitude"] = (place["longitude"] + east_deg + 180) % 360 - 180
    return make_site(**place | fields)


def sky_map_fits(localisation, **cards):
    from astropy.io import fits

    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("UNIQ", "K", array=localisation.uniq),
            fits.Column("PROBDENSITY", "D", array=localisation.density_per_sr),
        ]
    )
    table.header.update({"ORDERING": "NUNIQ", "COORDSYS": "C", "DISTMEAN": 40.0} | cards)
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(file)
    return file.getvalue()


def gw_notice(time, kind="PRELIMINARY", name="S990101a", after_s=30, circle=None, **event):
    """A notice of a neutron-star merger, by default within 4° of the point opposite the Sun."""
    area = Localisation.from_error_circle(**midnight_sky(time) | {"radius_deg": 4} | (circle or {}))
    usual = {
        "time": time.isoformat(),
        "significant": True,
        "far": 1e-12,
        "group": "CBC",
        "search": "AllSky",
        "classification": {"BNS": 0.95, "NSBH": 0.03, "BBH": 0.0, "Terrestrial": 0.02},
        "properties": {"HasNS": 1.0, "HasRemnant": 1.0, "HasMassGap": 0.0},
        "skymap": base64.b64encode(sky_map_fits(area)).decode(),
    }
    return {
        "superevent_id": name,
        "alert_type": kind,
        "time_created": (time + timedelta(seconds=after_s)).isoformat(),
        "event": None if kind == "RETRACTION" else usual | event,
        "external_coinc": None,
    }


def merger(time, radius_deg=4.0, **fields):
    area = Localisation.from_error_circle(**midnight_sky(time), radius_deg=radius_deg)
    usual = {"name": "S990101a", "issued_at": time, "origin": "Preliminary", "localisation": area}
    return lifecycle.Merger(time=time, **usual | fields)


def add_events(now, planets=100, occultations=60, seed=1):
    """Give the stored sites a busy week: windows, chords, and tiles for those that are live.

    Chords need sites with `has_gps`, and tiles need `last_seen` within two minutes of `now`.
    Returns how many of each there are.
    """
    rng = np.random.default_rng(seed)
    store_planets([_random_planet(rng, index, now) for index in range(planets)], now)
    Ephemeris.objects.update(follow=Follow.ALWAYS)
    windows.refresh_windows(now)
    network = timing_sites()
    for index in range(occultations if network.sites else 0):
        when = now + timedelta(days=7 * ((index + 0.5) / occultations) ** 2)
        if event := _occultation_over_some_site(rng, network.sites, when, f"({index}) Testa"):
            prediction = OccultationPrediction(source="linea")
            prediction.take_event(event)
            prediction.save()
            plan_chords(prediction, now, network)
    if Site.objects.live(now).exists():
        target = lifecycle.open_search(merger(now - timedelta(hours=2), radius_deg=9.0))
        tiles.dispatch_tiles(target.pk, now)
    counted = {"windows": EventWindow, "chords": Chord, "tiles": TileAssignment}
    return {name: model.objects.count() for name, model in counted.items()}


def _random_planet(rng, index, now):
    timing = {
        "ra_deg": rng.uniform(0, 360),
        "dec_deg": math.degrees(math.asin(rng.uniform(-1, 1))),
        "period_days": rng.uniform(1, 5),
        "duration_hours": rng.uniform(1.5, 3.5),
    }
    mid_time = now + timedelta(days=rng.uniform(0, timing["period_days"]))
    return planet(mid_time, f"TEST-{index}b", timing, min_aperture_mm=rng.uniform(120, 300))


def _occultation_over_some_site(rng, sites, when, body):
    for index in rng.permutation(len(sites)):
        sky = sites[index].sky(when)
        if sky.sun_altitude_deg < -12:
            ra_deg, dec_deg = map(float, ra_dec_deg(sky.zenith))
            return Occultation(
                body=body,
                ra_deg=ra_deg,
                dec_deg=dec_deg,
                shadow=central_shadow(when, ra_deg, dec_deg),
                magnitude=rng.uniform(9, 11.9),
                diameter_km=rng.uniform(20, 200),
                sigma_km=rng.uniform(2, 30),
            )
    return None


def listed(site, target, at=None):
    """The target's entry in the site's ranked list, or None."""
    site.refresh_from_db()
    entries = ranked_list(site, at or timezone.now(), 200)["targets"]
    return next((entry for entry in entries if entry["target_id"] == target.pk), None)
