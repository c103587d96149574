"""Fetches new elements from the Minor Planet Center: comets in one file, asteroids one by one."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q

from openastro.core.exclusive import exclusive
from openastro.core.http import BadReplyError, FetchError, Quota, Service, fetch
from openastro.core.tables import TableError
from openastro.sky.orbits import Elements, OrbitError, checked
from openastro.sky.timescales import MJD_ZERO_JD
from targets_app.models.orbit import Orbit
from targets_app.models.target import Target
from targets_app.orbits.designations import designation_of
from targets_app.orbits.reading import read_orbits

MPC = Service("MPC orbits", quotas=(Quota(1, 1),), attempts=2)
ASK_AFTER = timedelta(days=7)
ASK_AFTER_IF_UNSURE = timedelta(days=1)
"""For comets, and for asteroids whose U is above `SURE_UNTIL` or not known."""
SURE_UNTIL = 2
SECONDS_A_RUN = 30.0
OLDER_BY_AT_MOST_DAYS = 400
_CLIENT_ERRORS = (400, 404, 422)


def refresh_orbits(now: datetime) -> int:
    """Return how many orbits changed. On any failure, the elements that we have stay."""
    is_due = Q(checked_at=None) | Q(checked_at__lte=now - ASK_AFTER)
    is_unsure = Q(uncertainty=None) | Q(uncertainty__gt=SURE_UNTIL)
    is_due |= is_unsure & Q(checked_at__lte=now - ASK_AFTER_IF_UNSURE)
    due = Orbit.objects.filter(is_due, follows_mpc=True, target__in=Target.objects.current(now))
    deadline, changed, comets = time.monotonic() + SECONDS_A_RUN, 0, cache(_comets)
    with exclusive("MPC orbits", wait=False) as is_ours:
        for orbit in due.order_by(F("checked_at").asc(nulls_first=True)) if is_ours else ():
            try:
                changed += _take(orbit, _latest(orbit, comets), now)
            except (OrbitError, FetchError) as error:
                # Each orbit takes its turn even so, or one that fails would hold up the rest.
                Orbit.objects.filter(pk=orbit.pk).update(
                    checked_at=_retry_stamp(error, now), mpc_problem=str(error)
                )
                if isinstance(error, FetchError):
                    break
            if time.monotonic() > deadline:
                break
    return changed


def _retry_stamp(error: Exception, now: datetime) -> datetime:
    """After an outage the orbit is due again at once, but behind the others."""
    return now - ASK_AFTER if isinstance(error, FetchError) else now


def _latest(orbit: Orbit, comets: Callable[[], dict[str, Elements]]) -> Elements:
    if orbit.is_comet:
        found = comets().get(orbit.designation)
    else:
        reply = fetch(
            MPC,
            settings.OPENASTRO_MPC_ORBIT_URL,
            json={"desig": orbit.designation},
            accept_statuses=_CLIENT_ERRORS,
        )
        found = None if reply.status in _CLIENT_ERRORS else read_reply(reply.json(), orbit.elements)
    if found is None:
        raise OrbitError(f"The MPC has no orbit for {orbit.designation}.")
    if found.epoch_jd < orbit.epoch_jd - OLDER_BY_AT_MOST_DAYS:
        raise OrbitError("The MPC's elements are for a far earlier epoch, so ours were kept.")
    return found


def _comets() -> dict[str, Elements]:
    try:
        bodies = read_orbits(fetch(MPC, settings.OPENASTRO_MPC_COMETS_URL).content).bodies
    except TableError:
        bodies = []
    if not bodies:
        raise BadReplyError(f"{MPC.name}: the list of comets cannot be read")
    return {designation_of(body.name): body for body in bodies}


def read_reply(document: Any, known: Elements) -> Elements | None:
    """The first orbit of an answer in the MPC's mpc_orb format; None if it holds none."""
    try:
        if not (orbits := document[0]["mpc_orb"]):
            return None
        orbit = orbits[0]
        names, numbers = (orbit["COM"][f"coefficient_{key}"] for key in ("names", "values"))
        values = dict(zip(names, numbers, strict=True))
        brightness = orbit.get("magnitude_data") or {}
        u = (orbit.get("orbit_fit_statistics") or {}).get("U_param")
        elements = replace(
            known,
            epoch_jd=float(orbit["epoch_data"]["epoch"]) + MJD_ZERO_JD,
            perihelion_jd=float(values["peri_time"]) + MJD_ZERO_JD,
            perihelion_au=float(values["q"]),
            eccentricity=float(values["e"]),
            inclination_deg=float(values["i"]),
            node_deg=float(values["node"]),
            perihelion_argument_deg=float(values["argperi"]),
            absolute_magnitude=_number(brightness.get("H"), known.absolute_magnitude),
            slope=_number(brightness.get("G"), known.slope),
            uncertainty=min(max(round(u), 0), 9) if isinstance(u, int | float) else None,
        )
        return checked(elements)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise OrbitError(f"The MPC's answer cannot be read: {error}.") from None


def _number(value: Any, otherwise: float | None) -> float | None:
    return otherwise if value is None else float(value)


@transaction.atomic
def _take(asked: Orbit, elements: Elements, now: datetime) -> bool:
    orbit = Orbit.objects.select_for_update().filter(pk=asked.pk, follows_mpc=True).first()
    if orbit is None:
        return False
    is_new = elements != orbit.elements
    orbit.take(elements)
    orbit.checked_at, orbit.mpc_problem = now, ""
    orbit.save()
    return is_new
