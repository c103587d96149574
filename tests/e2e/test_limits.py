"""Each limit on size is tried just past its value, on a real web process under a memory cap."""

import gzip
import hashlib
import http.client
import json
import re
import resource
import shutil
import sys
from contextlib import closing
from pathlib import Path

import pytest
from astropy.io import fits

from observations_app.limits import MAX_BATCH, MAX_IMPORTED_ROWS
from observations_app.pipeline.fitsfile import MAX_PIXELS
from openastro.core.tables.reader import MAX_BYTES as MAX_TABLE_BYTES
from openastro.stack.web.gateway import MAX_COLLECTED_BYTES
from tests.support.stack import Stack
from tests.support.traffic import RemoteSite, add_star, new_frame, observation_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs prlimit")

MB = 2**20
MAX_UPLOAD_BYTES = 512 * MB
# Thread stacks count too. An upload that was read into memory would not fit.
MEMORY_HEADROOM_BYTES = 300 * MB
BOUNDARY = "a-boundary"
FORM_START = (
    f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="file"; filename="a.fits"\r\n\r\n'
).encode()
FORM_END = f"\r\n--{BOUNDARY}--\r\n".encode()
FORM_TYPE = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}
JSON_TYPE = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    env = {"OPENASTRO_RATE_LIMITS": "off", "OPENASTRO_WEB_THREADS": 2}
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


def test_a_body_of_unstated_length_is_read(stack, site):
    beat = stack.put(
        f"{site.path}/heartbeat", key=site.key, headers=JSON_TYPE, data=iter([b'{"status":', b"7}"])
    )

    assert "status" in beat.json()["error"]["fields"]
    assert send_form(site, [new_frame()], chunked=True)[0] == 202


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
