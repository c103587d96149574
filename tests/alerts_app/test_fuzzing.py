"""Every parser, on damaged copies of a sound input: a result or its own error, and nothing else."""

import io
import json
import re
from contextlib import suppress
from datetime import timedelta

import fastavro
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alerts_app.ingesting import as_drill, ingest, result_line
from alerts_app.normalized import NormalizedAlert
from alerts_app.reading import read_file
from alerts_app.sources.files import FileError
from alerts_app.sources.neo.ephemerides import mpc_points, scout_points
from alerts_app.sources.occultations.values import PredictionError
from alerts_app.sources.surveys import fink_stream
from openastro.core.api.json import to_json
from openastro.core.http import BadReplyError, Reply
from openastro.core.tables import TableError
from openastro.sky.skymap import Localisation
from tests.alerts_app.events import test_occultation_files as occultations
from tests.alerts_app.events import test_planet_files as planets
from tests.alerts_app.sources.gcn.test_notices import FORMATS
from tests.alerts_app.sources.test_parsers import FILES, THING, as_text
from tests.factories import NIGHT
from tests.support import events, packets, survey_rows
from tests.support.alerts import undone

EXAMPLES = 15
ARCHIVE_ROW = "X-1 b,97.6,29.7,2459000.5,0.0001,3.25,0.000001,2.5,1.4,BJD-TDB"
INPUTS = FILES | {
    **dict(zip(("voevent", "gcn_text", "gcn_json"), FORMATS, strict=True)),
    "gw_notice": events.gw_notice(NIGHT),
    "sky_map": events.sky_map_fits(
        Localisation.from_error_circle(10, 20, 4), **{"DATE-OBS": "2026-03-19T12:00:00"}
    ),
    "ztf_avro": packets.container(packets.ztf_packet(THING)),
    "rubin_avro": packets.container(packets.rubin_packet(THING)),
    "ztf_alerce_detections": [THING.alerce_detection("ztf")],
    "antares_alerts": {"data": [THING.locus() | {"alert": THING.antares_alert()}]},
    "tns_zip": survey_rows.zipped(FILES["tns"]),
    "tns_object": {"data": {"objname": "2026abc", "radeg": 1.5, "decdeg": 2.5, "photometry": []}},
    "neocp_json": [THING.neocp()],
    "occult_xml": occultations.XML,
    "occult_zip": occultations.zipped(notes="None.", events=occultations.XML),
    "occult_json": occultations.TAGS,
    "sora": occultations.SORA,
    "linea": {"results": [events.linea_row(occultations.SOON)]},
    "exoclock": planets.FEED,
    "exoplanet_archive": planets.HEADER + ARCHIVE_ROW,
    "posted": {
        **{"source": "gcn", "external_id": "1", "ra_deg": 1.5, "dec_deg": 2.5},
        **{"alert_type": "grb", "trigger_time": NIGHT.isoformat(), "aliases": ["GRB 1"]},
    },
}
VALUE = re.compile(
    rb'\d{4}-\d\d-\d\d[T ][\d:.+Z]+|"[^"\n]{0,40}"(?!:)|-?\d[\d.]*|\[[^\[\]]*\]|\{[^{}]*\}'
)
ODD_VALUES = [
    *(b"", b"null", b"true", b"[]", b"[1]", b"{}", b'""', b'"x"', b'"\\u0000"', b'"\\ud800"'),
    *(b"0", b"-1", b"NaN", b"1e999", b"-1e308", b"1e-320", b"9" * 25, b"9" * 400),
    *(b"0001-01-01T00:00:00+14:00", b"9999-12-31T23:59:59", b"[" * 900 + b"]" * 900),
]


@st.composite
def damaged(draw, sound):
    """Up to three values or stretches of bytes are replaced, and the end may be lost."""
    data = sound
    for _ in range(draw(st.integers(1, 3))):
        anywhere = st.integers(0, len(data)).map(lambda start: (start, start + 2))
        values = [match.span() for match in VALUE.finditer(data)] or [(0, 0)]
        start, end = draw(st.sampled_from(values) | anywhere)
        data = data[:start] + draw(st.sampled_from(ODD_VALUES) | st.binary(max_size=3)) + data[end:]
    return data[: draw(st.sampled_from([None, None, None, len(data) // 2, -9]))]


def as_bytes(content):
    return content if isinstance(content, bytes) else as_text(content).encode()


@pytest.mark.django_db
@pytest.mark.parametrize("name", INPUTS)
def test_a_damaged_file_is_refused_or_gets_through_the_funnel(name):
    sound = as_bytes(INPUTS[name])
    assert [type(item) for item in read_file(sound, None)] == [NormalizedAlert]

    @settings(max_examples=EXAMPLES)
    @given(damaged(sound), st.booleans())
    def check(data, is_replay):
        try:
            items = list(read_file(data, None))
        except (FileError, TableError, PredictionError) as error:
            assert str(error)
            return
        with undone():
            for item, decision in ingest(as_drill(items, NIGHT) if is_replay else items, NIGHT):
                assert "the funnel failed" not in decision.reason
                assert json.loads(to_json(result_line(item, decision)))["reason"]

    check()


def fink_message():
    packet, record = packets.ztf_packet(THING), io.BytesIO()
    fastavro.schemaless_writer(record, packets.schema_of(packet), packet)
    return json.dumps(packets.schema_of(packet)).encode(), record.getvalue()


FINK_KEY, FINK_VALUE = fink_message()
SCOUT = {"eph": [{"time": f"{NIGHT:%F %T}", "sigma-pos": "0.5", "median": {"ra": "1", "dec": "2"}}]}
MPC_PAGE = b"<b>Z900007</b>\n2026 03 20 01     06 00 00.0 -00 30 00 120.0  17.0  0.67 243.4"


@given(
    st.tuples(damaged(FINK_KEY), st.just(FINK_VALUE))
    | st.tuples(st.just(FINK_KEY), damaged(FINK_VALUE))
)
def test_a_damaged_message_of_finks_stream(message):
    with suppress(ValueError):
        assert isinstance(fink_stream.decode(*message), dict)


@given(damaged(as_bytes(SCOUT)), damaged(MPC_PAGE))
def test_a_damaged_ephemeris_gives_no_place_off_the_sky(scout, page):
    points = []
    with suppress(BadReplyError):
        points += scout_points(Reply("Scout", 200, {}, scout).json())
    with suppress(ValueError):
        points += mpc_points(page.decode(errors="replace")).get("Z900007", [])
    assert all(0 <= point.ra_deg <= 360 and abs(point.dec_deg) <= 90 for point in points)


@given(damaged(b"Wed, 21 Oct 2026 07:28:00 +0000") | damaged(b"120"))
def test_no_retry_after_silences_a_service_for_over_a_day(header):
    pause_s = Reply("Test", 503, {"Retry-After": header.decode("latin-1")}, b"").pause_s
    assert 0 <= (pause_s or 0) <= timedelta(days=1).total_seconds()
