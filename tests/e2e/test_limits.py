"""Each limit on size is tried just past its value, on a real process under a memory cap."""

import gzip
import hashlib
import http.client
import io
import json
import re
import resource
import shutil
import socket
import sys
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
import requests
import websocket
from astropy.io import fits

from observations_app.limits import MAX_BATCH, MAX_IMPORTED_ROWS
from observations_app.pipeline.fitsfile import MAX_PIXELS
from openastro.core.tables.reader import MAX_BYTES as MAX_TABLE_BYTES
from openastro.stack.web.gateway import MAX_COLLECTED_BYTES
from tests.support import gcn
from tests.support.events import gw_notice, occult_xml, occultation
from tests.support.stack import Stack
from tests.support.traffic import RemoteSite, add_star, new_frame, observation_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs prlimit")

MB = 2**20
MAX_UPLOAD_BYTES = 512 * MB
# Thread stacks count too. An upload that was read into memory would not fit.
MEMORY_HEADROOM_BYTES = 300 * MB
# A command may hold the largest file that it accepts, beside its libraries.
COMMAND_MEMORY_BYTES = 1536 * MB
SOME_NIGHT = datetime(2026, 3, 10, tzinfo=UTC)
BOUNDARY = "a-boundary"
FORM_START = (
    f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="file"; filename="a.fits"\r\n\r\n'
).encode()
FORM_END = f"\r\n--{BOUNDARY}--\r\n".encode()
FORM_TYPE = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}
JSON_TYPE = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    env = {"OPENASTRO_RATE_POLLS": "99/60", "OPENASTRO_WEB_THREADS": 2}
    with Stack(tmp_path_factory.mktemp("limits"), env, only="web") as stack:
        assert stack.get("/healthz").ok
        (web,) = stack.processes("openastro web")
        status = Path(f"/proc/{web.pid}/status").read_text()
        cap = 1024 * int(re.search(r"VmData:\s*(\d+)", status)[1]) + MEMORY_HEADROOM_BYTES
        web.rlimit(resource.RLIMIT_DATA, (cap, cap))
        yield stack
        assert stack.processes("openastro web") == [web]
        assert "Traceback" not in stack.log
    shutil.rmtree(stack.data_dir)


@pytest.fixture(scope="module")
def site(stack):
    return RemoteSite(stack)


@pytest.fixture(scope="module")
def star_id(stack):
    return add_star(stack)


def header(width, height):
    cards = {"SIMPLE": True, "BITPIX": 32, "NAXIS": 2, "NAXIS1": width, "NAXIS2": height}
    return fits.Header(cards).tostring().encode()


def large_frame(size_bytes):
    """A frame of exactly this size, in pieces. Its rows are 4,096 pixels, and zeros pad it."""
    start = header(4096, (size_bytes - 2 * 2880) // (4 * 4096))
    whole, rest = divmod(size_bytes - len(start), MB)
    return [start, *[bytes(MB)] * whole, bytes(rest)]


def send_form(site, pieces, path="/api/v1/files", *, key=None, chunked=False):
    pieces = [FORM_START, *pieces, FORM_END]
    length = {} if chunked else {"Content-Length": str(sum(map(len, pieces)))}
    headers = FORM_TYPE | length | {"Authorization": f"Bearer {key or site.key}"}
    with closing(http.client.HTTPConnection("127.0.0.1", site.stack.port, timeout=300)) as link:
        link.request("POST", path, filter(None, pieces), headers)
        reply = link.getresponse()
        return reply.status, json.load(reply)


def begin_request(stack, path, size_bytes, key="", method="POST"):
    """A connection on which the headers have been sent, and none of the body."""
    link = http.client.HTTPConnection("127.0.0.1", stack.port, timeout=30)
    link.putrequest(method, path)
    kind = FORM_TYPE if "files" in path or "upload" in path else JSON_TYPE
    for name, value in (
        kind | {"Content-Length": size_bytes, "Authorization": f"Bearer {key}"}
    ).items():
        link.putheader(name, value)
    link.endheaders()
    return link


def test_a_frame_of_512_mb_is_stored_whole_and_comes_back(stack, site):
    pieces, sent, fetched = large_frame(MAX_UPLOAD_BYTES), hashlib.sha256(), hashlib.sha256()

    status, reply = send_form(site, pieces)

    assert status == 202, reply
    download = stack.get(f"/api/v1/files/{reply['frame_id']}/fits", key=site.key, stream=True)
    for digest, its_pieces in ((sent, pieces), (fetched, download.iter_content(MB))):
        for piece in its_pieces:
            digest.update(piece)
    assert fetched.digest() == sent.digest()


def test_a_frame_one_byte_larger_is_refused(site):
    status, reply = send_form(site, large_frame(MAX_UPLOAD_BYTES + 1))

    assert status == 413
    assert "512 MB" in reply["error"]["message"]


def test_a_frame_that_unpacks_past_the_limit_or_claims_too_many_pixels_is_refused(site):
    start, *zeros = large_frame(MAX_UPLOAD_BYTES + MB)
    packed = [gzip.compress(start), *[gzip.compress(zeros[0])] * len(zeros)]

    assert send_form(site, packed)[0] == 413
    assert send_form(site, [header(MAX_PIXELS // 1000 + 1, 1000), bytes(2880)])[0] == 413


@pytest.mark.parametrize(
    ("path", "size_bytes", "has_key", "status"),
    [
        ("/api/v1/files", MAX_UPLOAD_BYTES, False, 401),
        ("/api/v1/files", MAX_UPLOAD_BYTES + 2 * MB, True, 413),
        ("/api/v1/observations/batch", 10_000_001, True, 413),
        ("/observatory/upload", MAX_UPLOAD_BYTES + 2 * MB, False, 413),
        ("/register", MAX_COLLECTED_BYTES + 1, False, 413),
        ("/admin/login/", 10**12, False, 413),
    ],
)
def test_a_large_body_is_refused_before_it_is_sent(stack, site, path, size_bytes, has_key, status):
    with closing(begin_request(stack, path, size_bytes, site.key if has_key else "wrong")) as link:
        assert link.getresponse().status == status


@pytest.mark.parametrize(
    ("method", "path", "limit_bytes"),
    [
        ("POST", "/api/v1/observations", 1_000_000),
        ("POST", "/api/v1/observations/batch", 10_000_000),
        ("PUT", "{site}/heartbeat", 10_000),
    ],
)
def test_json_bodies(stack, site, star_id, method, path, limit_bytes):
    bodies = {"observations": observation_of(star_id), "batch": [observation_of(star_id)]}
    body = json.dumps(bodies.get(path.rpartition("/")[2], {})).ljust(limit_bytes)
    path = path.format(site=site.path)

    assert stack.request(method, path, key=site.key, headers=JSON_TYPE, data=body).ok
    too_large = stack.request(method, path, key=site.key, headers=JSON_TYPE, data=body + " ")
    assert too_large.status_code == 413


def test_lists_and_tables(stack, site, star_id):
    batch = [observation_of(star_id)] * (MAX_BATCH + 1)
    rows = [b"jd,mag,err\n", b"2460000.5,12,0.1\n" * (MAX_IMPORTED_ROWS + 1)]

    replies = [
        stack.post("/api/v1/observations/batch", key=site.key, json=batch),
        stack.get("/api/v1/targets?count=201", key=site.key),
        stack.get("/api/v1/observations?limit=1001", key=site.key),
    ]
    too_long = send_form(site, rows, "/api/v1/observations/import")
    too_large = send_form(site, [b"1" * (MAX_TABLE_BYTES + 1)], "/api/v1/observations/import")

    assert {reply.status_code for reply in replies} <= {400, 413}
    assert (too_long[0], "20,000" in too_long[1]["error"]["message"]) == (400, True)
    assert (too_large[0] in (400, 413), "20 MB" in too_large[1]["error"]["message"]) == (True, True)


@pytest.mark.parametrize(("size_bytes", "status"), [(65_536, b"200"), (65_537, b"400")])
def test_headers(stack, size_bytes, status):
    head = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-Long: ".ljust(size_bytes - 4, b"a")

    with socket.create_connection(("127.0.0.1", stack.port), 30) as link:
        link.sendall(head + b"\r\n\r\n")
        assert link.recv(12).endswith(status)


def test_json_is_nested_at_most_32_deep(stack, site):
    def complaint(depth):
        body = '{"unknown":' * depth + "0" + "}" * depth
        return stack.post("/api/v1/observations", key=site.key, headers=JSON_TYPE, data=body).text

    assert ["nested" in complaint(depth) for depth in (32, 33, 50_000)] == [False, True, True]


def zipped(name, start, size_bytes):
    """An archive whose one file unpacks to this size."""
    packed = io.BytesIO()
    archive = zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    whole, rest = divmod(size_bytes - len(start), MB)
    with archive, archive.open(name, "w") as file:
        file.writelines([start, *[b" " * MB] * whole, b" " * rest])
    return packed.getvalue()


def test_files_sent_from_a_browser(stack):
    browser = requests.Session()
    browser.get(f"{stack.url}/admin/login/")

    def send(path, files=None, **form):
        form["csrfmiddlewaretoken"] = browser.cookies["csrftoken"]
        return browser.post(stack.url + path, form, files=files).text

    send("/admin/login/", username="admin", password=stack.admin_password, next="/admin/")
    targets = "/admin/targets_app/target/import/"
    events = "/admin/targets_app/occultationprediction/import/"
    too_much = {
        "at most 200 kB": ("/register", "horizon_file", b"0 10\n" * 40_000 + b"\n"),
        "at most 1 MB": ("/register", "horizon_file", bytes(MB + MB // 16)),
        "20,000": (targets, "file", b"name,ra,dec\n" + b"A,10.5,20\n" * 20_001),
        "over 100 MB": (targets, "file", zipped("xl/workbook.xml", b"", 100 * MB + 1)),
        "over 20 MB": (events, "file", bytes(20 * MB + 1)),
        "over 2,000 events": (events, "file", occult_xml(*[occultation(SOME_NIGHT)] * 2001)),
    }

    for cause, (path, field, content) in too_much.items():
        assert cause in send(path, {field: ("file", content)}), cause


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (COMMAND_MEMORY_BYTES,) * 2)


def test_files_given_to_ingest(stack, tmp_path):
    notice = gcn.voevent(gcn.GBM_ALERT, 1, (0, 0, 0))
    sky_map = "A" * (32 * MB * 4 // 3 + 4)
    too_much = {
        "8 MB": notice.replace(b"<What>", b"<What><!--" + b"a" * 8 * MB + b"-->"),
        "32 MB": json.dumps(gw_notice(SOME_NIGHT, skymap=sky_map)).encode(),
        "256 MB": zipped("a.xml", occult_xml(occultation(SOME_NIGHT)), 256 * MB + 1),
        "512 MB": gzip.compress(bytes(MB)) * 512 + gzip.compress(b"0"),
    }
    paths = [tmp_path / str(number) for number in range(len(too_much))]
    for path, content in zip(paths, too_much.values(), strict=True):
        path.write_bytes(content)

    done = stack.run("ingest", *paths, check=False, preexec_fn=cap_memory)

    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert [cause for cause in too_much if cause not in done.stderr] == [], done.stderr


def test_a_local_catalog(stack, tmp_path):
    (tmp_path / "stars.csv").write_text("ra,dec,V\n" + "150.5,20.5,12\n" * 500_001)
    options = ["--ra", 150, "--dec", 20, "--catalog", tmp_path / "stars.csv"]

    done = stack.run("photometry", "frame.fits", *options, check=False, preexec_fn=cap_memory)

    assert (done.returncode, "500,000" in done.stderr) == (1, True), done.stderr


def test_a_site_opens_20_sockets_a_minute_and_sends_at_most_64_kb_on_one(stack):
    site = RemoteSite(stack)
    for _ in range(19):
        site.listen().close()
    last = site.listen()

    with pytest.raises(websocket.WebSocketBadStatusException, match="429"):
        site.listen()
    last.send("a" * 65536)
    last.ping()
    assert last.recv_data(control_frame=True)[0] == websocket.ABNF.OPCODE_PONG
    last.send("a" * 65537)
    assert last.recv_frame().data[:2] == (1009).to_bytes(2, "big")


def test_a_body_of_unstated_length_is_read(stack, site):
    beat = stack.put(
        f"{site.path}/heartbeat", key=site.key, headers=JSON_TYPE, data=iter([b'{"status":', b"7}"])
    )

    assert "status" in beat.json()["error"]["fields"]
    assert send_form(site, [new_frame()], chunked=True)[0] == 202


def test_an_offer_of_http_2_is_declined_and_the_body_is_read(stack, site, star_id):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
    headers = offer | JSON_TYPE | {"Authorization": f"Bearer {site.key}"}

    with closing(http.client.HTTPConnection("127.0.0.1", stack.port, timeout=30)) as link:
        for size_bytes in (0, 200_000):
            body = json.dumps(observation_of(star_id)).rjust(size_bytes)
            link.request("POST", "/api/v1/observations", body, headers)
            reply = link.getresponse()
            assert (reply.status, json.load(reply)["target_id"]) == (201, star_id)


def test_slow_and_vanishing_clients_hold_up_nobody_and_leave_nothing(stack, site):
    frames = stack.sql("SELECT count(*) FROM observations_app_frame")
    slow = [
        begin_request(stack, path, size_bytes, site.key)
        for path, size_bytes in [("/api/v1/files", 100 * MB), ("/api/v1/observations", 500)] * 4
    ]
    for link in slow:
        link.send(FORM_START)

    assert site.poll().ok
    for link in slow:
        link.close()
    assert site.poll().ok
    assert stack.sql("SELECT count(*) FROM observations_app_frame") == frames
