"""Made-up GCN notices, in the layouts that the missions use."""

import json
from datetime import UTC, datetime, timedelta

GBM_ALERT, GBM_FLIGHT, GBM_GROUND, GBM_FINAL = 110, 111, 112, 115
BAT, XRT, UVOT = 61, 67, 81
GRM, ECLAIRS, ECLAIRS_CATALOG, MXT, SVOM_RETRACTION = 201, 202, 203, 209, 219
ICECUBE_GOLD = 173

TRIGGER = datetime(2026, 3, 19, 23, 55, 30, 250000, tzinfo=UTC)


def voevent(
    packet, trigger_id, position=None, *, time=TRIGGER, delay_s=30, role="observation", **params
):
    """`position` is RA, Dec and radius. The notice is issued `delay_s` after `time`."""
    id_name = "Burst_Id" if packet > 200 else "TrigID"
    params = {"Packet_Type": packet, id_name: trigger_id} | params
    what = "".join(
        f'<Param name="{name}" value="{value}"/>'
        for name, value in params.items()
        if value is not None
    )
    where = ""
    if position:
        ra, dec, radius = position
        where = (
            f'<Position2D unit="deg"><Value2><C1>{ra}</C1><C2>{dec}</C2></Value2>'
            f"<Error2Radius>{radius}</Error2Radius></Position2D>"
        )
    issued = time + timedelta(seconds=delay_s)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v2.0" role="{role}" version="2.0"
  ivorn="ivo://example.org/made-up#{packet}-{trigger_id}-{delay_s}">
<Who><Date>{issued:%Y-%m-%dT%H:%M:%S}</Date></Who>
<What>{what}</What>
<WhereWhen><ObsDataLocation><ObservationLocation><AstroCoords>
<Time><TimeInstant><ISOTime>{time:%Y-%m-%dT%H:%M:%S.%f}</ISOTime></TimeInstant></Time>{where}
</AstroCoords></ObservationLocation></ObsDataLocation></WhereWhen>
</voe:VOEvent>""".encode()


def text_notice(kind, *comments, **fields):
    lines = {
        "TITLE": "GCN/MADE-UP NOTICE",
        "NOTICE_DATE": "Thu 19 Mar 26 23:56:00 UT",
        "NOTICE_TYPE": kind,
    }
    comments = (f"{kind} coordinates.", *comments)
    rows = [*(lines | fields).items(), *(("COMMENTS", comment) for comment in comments)]
    return "".join(f"{key + ':':<17}{value}\n" for key, value in rows).encode()


def json_notice(schema, **fields):
    start = {"$schema": f"https://gcn.nasa.gov/schema/main/gcn/notices/{schema}.schema.json"}
    return json.dumps(start | {"trigger_time": TRIGGER.isoformat()} | fields).encode()


def one_burst(ra=185.0, dec=20.0, time=TRIGGER):
    """Fermi and SVOM see one burst; the last notice's position is the best, and is (ra, dec)."""
    toward_equator = -1 if dec > 0 else 1

    def off(deg, radius):
        return ra, dec + toward_equator * deg, radius

    svom_time = time - timedelta(seconds=3)
    return [
        voevent(GBM_ALERT, 900001, (0, 0, 0), time=time, delay_s=5),
        voevent(GRM, "sb000001", time=svom_time, delay_s=20),
        voevent(GBM_FLIGHT, 900001, off(9, 19), time=time, delay_s=25, Most_Likely_Index=4),
        voevent(GBM_GROUND, 900001, off(4, 3), time=time, delay_s=45, Long_short="Long"),
        voevent(ECLAIRS, "sb000001", off(0.04, 0.06), time=svom_time, delay_s=90),
        voevent(GBM_FINAL, 900001, off(1.5, 2), time=time, delay_s=150),
        voevent(MXT, "sb000001", (ra, dec, 0.02), time=time + timedelta(seconds=140), delay_s=40),
    ]
