"""Asks the brokers, in the background, what the surveys have seen of each current target."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from urllib.parse import quote

from django.db.models import F, Q, QuerySet

from alerts_app.history.replies import read_history
from alerts_app.models.history import HistoryCheck
from alerts_app.sources import fields, health
from alerts_app.sources.base import Source
from alerts_app.sources.files import FileError
from alerts_app.sources.gaia import GaiaAlerts
from alerts_app.sources.paging import rows_in
from alerts_app.sources.surveys.alerce import AlerceRubin, AlerceZtf
from alerts_app.sources.surveys.fink import FinkRubin, FinkZtf
from observations_app.surveys.storing import store_history
from openastro.core.exclusive import exclusive
from openastro.core.http import FetchError, QuotaError, Reply, fetch
from openastro.core.notices import raise_notice, resolve_notice
from targets_app.models.target import Target, TargetType

logger = logging.getLogger(__name__)

_FETCH_AGAIN_AFTER = timedelta(days=3)
_RETRY_AFTER = timedelta(hours=6)
_TIME_BUDGET_SEC = 120.0
_TARGETS_PER_RUN = 100
_FAILURES_PER_RUN = 3
_MATCH_ARCSEC = 1.5
# ZTF saturates on a star that is brighter than this even at its faintest.
_BRIGHTEST_MAG = 12.5
_NOTICE = "survey-history"
_ZTF_ID, _GAIA_NAME = re.compile(r"ZTF\d\d[a-z]{7}"), re.compile(r"Gaia\d\d[a-z]{3}")

_Call = Callable[[], Reply | None]


def fetch_due(now: datetime) -> int:
    """Return how many points were stored."""
    if not any(map(_is_on, (AlerceZtf(), FinkZtf(), AlerceRubin(), FinkRubin()))):
        return 0
    stored, deadline = 0, time.monotonic() + _TIME_BUDGET_SEC
    failures: list[str] = []
    with exclusive("fetch survey history", wait=False) as is_ours:
        for target in _due(now)[:_TARGETS_PER_RUN] if is_ours else ():
            try:
                count, error = fetch_history(target)
            except QuotaError:
                break
            due_at = now + (_RETRY_AFTER if error else _FETCH_AGAIN_AFTER)
            values = {"checked_at": now, "due_at": due_at, "error": error}
            HistoryCheck.objects.update_or_create(target=target, defaults=values)
            stored, failures = stored + count, [*failures, error] if error else []
            if not error:
                resolve_notice(_NOTICE)
            if len(failures) >= _FAILURES_PER_RUN:
                raise_notice(_NOTICE, "Survey histories cannot be fetched", error)
                break
            if time.monotonic() > deadline:
                break
    return stored


def _due(now: datetime) -> QuerySet[Target]:
    """Only public targets, since asking gives a place away. New ones come first."""
    fixed = Target.objects.current(now).public().filter(is_moving=False, is_drill=False)
    precise = fixed.exclude(position_error_deg__gt=2 * _MATCH_ARCSEC / 3600)
    wanted = precise.exclude(target_type=TargetType.OCCULTATION_STAR)
    due = wanted.filter(Q(history_check=None) | Q(history_check__due_at__lte=now))
    return due.order_by(F("history_check__due_at").asc(nulls_first=True), "-base_priority")


def fetch_history(target: Target) -> tuple[int, str]:
    """Return how many points were stored, and why a survey could not be had from any broker."""
    stored, error = 0, ""
    for brokers in _calls(target):
        failure = ""
        for source, call in brokers:
            if not _is_on(source):
                continue
            try:
                reply = call()
                rows = read_history(reply.content, target) if reply else []
            except QuotaError:
                raise
            except (FetchError, FileError) as fault:
                logger.warning("No history of %s from %s: %s", target.name, source.title, fault)
                failure = (
                    "" if getattr(fault, "status", None) == 404 else f"{source.title}: {fault}"
                )
                continue
            stored, failure = stored + store_history({target.pk: rows}), ""
            break
        error = error or failure
    return stored, error


def _is_on(source: Source) -> bool:
    # Gaia's switch is off because it sends no more alerts. Its archive still answers.
    is_archive = isinstance(source, GaiaAlerts)
    return not (
        source.obstacle() if is_archive else health.why_off(source, health.state_of(source))
    )


def _calls(target: Target) -> Iterator[list[tuple[Source, _Call]]]:
    """For each survey, the brokers to try in turn."""
    keys = set(target.alerts.filter(is_decisive=True).values_list("key", flat=True))
    names = {target.name, *target.aliases.values_list("name", flat=True)}
    names |= {key.partition(":")[2] for key in keys}
    ztf_id = min(filter(_ZTF_ID.fullmatch, names), default="")
    if ztf_id:
        yield [(AlerceZtf(), lambda: _alerce_ztf(ztf_id)), (FinkZtf(), lambda: _fink_ztf(ztf_id))]
    elif (target.magnitude or _BRIGHTEST_MAG) >= _BRIGHTEST_MAG:
        yield [(AlerceZtf(), lambda: _alerce_ztf(_ztf_id_at(target)))]
    if rubin_id := min((key[6:] for key in keys if key.startswith("rubin:")), default=""):
        yield [
            (AlerceRubin(), lambda: _alerce_rubin(rubin_id)),
            (FinkRubin(), lambda: _fink_rubin(rubin_id)),
        ]
    if gaia_name := min(filter(_GAIA_NAME.fullmatch, names), default=""):
        yield [(GaiaAlerts(), lambda: _gaia(gaia_name))]


def _ztf_id_at(target: Target) -> str:
    cone = {"ra": target.ra_deg, "dec": target.dec_deg, "radius": _MATCH_ARCSEC}
    found = rows_in(AlerceZtf().list_objects(cone), "items", AlerceZtf.title)
    objects = [row for row in found if isinstance(row, dict)]
    longest = max(objects, key=lambda row: fields.number(row.get("ndet")) or 0, default={})
    return fields.identifier(longest.get("oid"))


def _alerce_ztf(object_id: str) -> Reply | None:
    url = f"{AlerceZtf().url}/objects/{quote(object_id, safe='')}/lightcurve"
    return fetch(AlerceZtf.service, url) if object_id else None


def _fink_ztf(object_id: str) -> Reply:
    body = {"objectId": object_id, "withupperlim": "True"}
    return fetch(FinkZtf.service, f"{FinkZtf().url}/objects", method="POST", json=body)


def _alerce_rubin(object_id: str) -> Reply:
    url = f"{AlerceRubin().url}/lightcurve_api/lightcurve"
    return fetch(AlerceRubin.service, url, params={"survey_id": "lsst", "oid": object_id})


def _fink_rubin(object_id: str) -> Reply:
    body = {"diaObjectId": object_id}
    return fetch(FinkRubin.service, f"{FinkRubin().url}/sources", method="POST", json=body)


def _gaia(name: str) -> Reply:
    folder = GaiaAlerts().url.rpartition("/")[0]
    return fetch(GaiaAlerts.service, f"{folder}/alert/{name}/lightcurve.csv")
