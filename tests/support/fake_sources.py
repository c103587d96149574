"""Stand-ins for the alert services, which page and filter as the real ones are known to."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from django.utils import timezone

from openastro.sky.timescales import MJD_ZERO_JD, jd_utc
from tests.support import survey_rows as rows
from tests.support.feed_server import Answer

PAGE_SIZE = 2
SECRET = "s3cret-of-ours"
CREDENTIALS = {
    "OPENASTRO_LASAIR_ZTF_TOKEN": SECRET,
    "OPENASTRO_LASAIR_RUBIN_TOKEN": SECRET,
    "OPENASTRO_AAVSO_TARGET_TOOL_KEY": SECRET,
    "OPENASTRO_TNS_API_KEY": SECRET,
    "OPENASTRO_TNS_BOT_ID": "77",
    "OPENASTRO_TNS_BOT_NAME": "test_bot",
}
QUERIES = {
    "OPENASTRO_ALERCE_ZTF_CLASSES": "stamp_classifier:SN",
    "OPENASTRO_FINK_ZTF_CLASSES": "SN candidate",
}
# Each source's URL setting. The first part of the path is the source's name.
PATHS = {
    "OPENASTRO_ALERCE_ZTF_URL": "ztf_alerce",
    "OPENASTRO_ALERCE_RUBIN_URL": "rubin_alerce",
    "OPENASTRO_FINK_ZTF_URL": "ztf_fink",
    "OPENASTRO_FINK_RUBIN_URL": "rubin_fink",
    "OPENASTRO_LASAIR_ZTF_URL": "ztf_lasair",
    "OPENASTRO_LASAIR_RUBIN_URL": "rubin_lasair",
    "OPENASTRO_ANTARES_URL": "antares",
    "OPENASTRO_TNS_URL": "tns",
    "OPENASTRO_GAIA_ALERTS_URL": "gaia",
    "OPENASTRO_AAVSO_URL": "aavso",
    "OPENASTRO_AAVSO_TARGET_TOOL_URL": "aavso_target_tool",
    "OPENASTRO_VSX_URL": "vsx",
    "OPENASTRO_OGLE_URL": "ogle_ews/{year}",
    "OPENASTRO_KMTNET_URL": "kmtnet/{year}",
    "OPENASTRO_MOA_URL": "moa/{year}",
    "OPENASTRO_NEOCP_URL": "mpc_neocp",
    "OPENASTRO_SCOUT_URL": "jpl_scout",
    "OPENASTRO_MPC_EPHEMERIS_URL": "mpc_ephemeris",
}
POLLERS = [path.partition("/")[0] for path in PATHS.values()][:-1]


def urls(base):
    return {setting: f"{base}/{path}" for setting, path in PATHS.items()}


def make_impatient(set_attribute, deadline_s=60.0):
    """Small pages, no quotas and no second attempts, so that a test need not wait."""
    from alerts_app.sources.aavso import stars
    from alerts_app.sources.registry import all_sources
    from alerts_app.sources.tns import api

    sources = [all_sources()[name] for name in POLLERS]
    holders = [(source, name) for source in sources for name in ("service", "mpc_service")]
    for holder, name in [*holders, (api, "API"), (api, "FILES"), (stars, "SERVICE")]:
        if service := getattr(holder, name, None):
            limits = {"quotas": (), "attempts": 1, "max_wait_s": 0, "deadline_s": deadline_s}
            set_attribute(holder, name, replace(service, **limits))
    for source in sources:
        if hasattr(source, "page_size"):
            set_attribute(source, "page_size", PAGE_SIZE)


def _utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def _mjd(text):
    return jd_utc(_utc(text)) - MJD_ZERO_JD


class FakeSources:
    """`things[name]` is what that source knows. `faults[name]` answers, or alters the answer."""

    def __init__(self):
        self.things = {name: [] for name in POLLERS}
        self.faults = {}
        self.tns_changes = {}

    def __call__(self, call):
        name = call.path.split("/")[1]
        fault = self.faults.get(name)
        if isinstance(fault, Answer):
            return fault
        survey, _, broker = name.partition("_")
        things = sorted(self.things.get(name, ()), key=lambda thing: (thing.mjd, thing.number))
        if survey in ("ztf", "rubin"):
            body = getattr(self, broker)(call, things, survey)
        else:
            body = getattr(self, name)(call, things)
        answer = body if isinstance(body, Answer) else Answer(body)
        return fault(call, answer) if fault else answer

    def alerce(self, call, things, survey):
        if call.path.endswith("detections"):
            oid = call.args.get("oid") or call.path.split("/")[-2]
            mine = [thing for thing in things if oid in (thing.ztf_id, str(thing.rubin_id))]
            return [thing.alerce_detection(survey) for thing in reversed(mine)]
        assert (call.args["order_by"], call.args["order_mode"]) == ("lastmjd", "ASC")
        latest = {thing.number: thing for thing in things}.values()
        since, size = float(call.args["lastmjd"]), int(call.args["page_size"])
        found = [t.alerce_object(survey) for t in sorted(latest, key=lambda t: t.mjd)]
        found = [row for row in found if row["lastmjd"] >= since]
        return {"items": found[(int(call.args["page"]) - 1) * size :][:size], "has_next": False}

    def fink(self, call, things, survey):
        start, stop = _mjd(call.args["startdate"]), _mjd(call.args.get("stopdate", "2199-01-01"))
        found = [thing for thing in reversed(things) if start <= thing.mjd < stop]
        return [getattr(thing, f"fink_{survey}")() for thing in found[: call.args["n"]]]

    def lasair(self, call, things, survey):
        if call.headers["Authorization"] != f"Token {SECRET}":
            return Answer({"detail": "Invalid token."}, 401)
        since = float(re.search(r">= ([\d.]+)", call.args["conditions"])[1])
        found = [t.lasair(survey) for t in things if (t.jd if survey == "ztf" else t.mjd) >= since]
        return found[int(call.args["offset"]) :][: int(call.args["limit"])]

    def antares(self, call, things):
        if call.path.endswith("/alerts"):
            limit = {"id": "ztf_upper_limit:1", "mjd": 99_999.0, "properties": {}}
            mine = [thing for thing in things if f"/ANT{thing.number}/" in call.path]
            return {"data": [limit, *(thing.antares_alert() for thing in mine)]}
        query = json.loads(call.args["elasticsearch_query"])["query"]["bool"]["filter"]
        (period,) = query[0]["range"].values()
        found = [t for t in reversed(things) if period["gte"] <= t.mjd <= period.get("lte", 1e9)]
        start = int(call.args.get("offset", 0))
        end = start + int(call.args["limit"])
        link = f"http://{call.headers['Host']}{call.path}?{urlencode(call.args | {'offset': end})}"
        links = {"next": link if end < len(found) else None}
        return {"data": [thing.locus() for thing in found[start:end]], "links": links}

    def tns(self, call, things):
        marker = 'tns_marker{"tns_id":77,"type":"bot","name":"test_bot"}'
        if (call.args.get("api_key"), call.headers["User-Agent"]) != (SECRET, marker):
            return Answer({"id_code": 401, "id_message": "Unauthorized"}, 401)
        suffix = re.search(r"objects_?(\d*)\.csv\.zip", call.path)[1]
        hour = timezone.now().replace(minute=0, second=0, microsecond=0)
        start, end = None, hour.replace(hour=0)
        if len(suffix) == 2:
            start = hour - timedelta(hours=(hour.hour - int(suffix) - 1) % 24 + 1)
            end = start + timedelta(hours=1)
        elif suffix:
            start, end = _utc(suffix), _utc(suffix) + timedelta(days=1)
        found = [t for t in things if (start or t.seen) <= t.seen < end]
        records = [thing.tns(**self.tns_changes.get(thing.number, {})) for thing in found]
        if start is None:
            records.append(rows.Thing(999, hour - timedelta(days=3000)).tns())
        return rows.zipped(rows.tns_csv(records, start or end))

    def gaia(self, call, things):
        return rows.gaia_csv(thing.gaia() for thing in things)

    def aavso(self, call, things):
        end = int(call.args["page"]) * PAGE_SIZE
        results = [thing.campaign() for thing in things[end - PAGE_SIZE : end]]
        return {"results": results, "next": "more" if end < len(things) else None}

    def aavso_target_tool(self, call, things):
        return {"targets": [thing.target_tool(filter=band) for thing in things for band in "BV"]}

    def vsx(self, call, things):
        if call.args["view"] == "api.object":
            named = [t.vsx() for t in self.things["aavso"] if t.star == call.args["ident"]]
            return {"VSXObject": named[0] if named else []}
        ra_deg, radius_deg = float(call.args["ra"]), float(call.args["radius"])
        near = [thing.vsx() for thing in things if abs(thing.ra_deg - ra_deg) <= radius_deg]
        return {"VSXObjects": {"VSXObject": near} if near else []}

    def ogle_ews(self, call, things):
        return rows.OGLE_HEADER + "\n".join(thing.ogle() for thing in _of_season(call, things))

    def kmtnet(self, call, things):
        return "\n".join(thing.kmtnet() for thing in _of_season(call, things))

    def moa(self, call, things):
        return rows.moa_page(thing.moa() for thing in _of_season(call, things))

    def mpc_neocp(self, call, things):
        return [thing.neocp() for thing in things]

    def jpl_scout(self, call, things):
        """Each candidate is far away, and moves north at 6″ a minute from where it was seen."""
        if "tdes" not in call.args:
            return {"data": [{"objectName": thing.designation} for thing in things]}
        thing = next((t for t in things if t.designation == call.args["tdes"]), None)
        if thing is None:
            return {"error": "specified object does not exist"}
        times = [_utc(call.args["eph-start"]) + timedelta(hours=step) for step in range(6)]
        return {"eph": [_scout_entry(thing, time) for time in times]}

    def mpc_ephemeris(self, call, things):
        return "<html><body>No such object.</body></html>"


def _of_season(call, things):
    return [thing for thing in things if call.path.endswith(str(thing.seen.year))]


def _scout_entry(thing, time):
    dec_deg = thing.dec_deg + (time - thing.seen).total_seconds() / 60 * 6 / 3600
    median = {"ra": f"{thing.ra_deg:.6f}", "dec": f"{dec_deg:.6f}", "vmag": "14.5"}
    return {"time": f"{time:%Y-%m-%d %H:%M:%S}", "sigma-pos": "0.5", "median": median}
