"""From a GCN message in any format to a normalised alert."""

from __future__ import annotations

import contextlib
import json
import re
from typing import Any

from django.conf import settings

from alerts_app.normalized import AlertType, ClassRank, NormalizedAlert, PositionRank
from alerts_app.sources.gcn import notice as gcn
from alerts_app.sources.gcn import text, unified, voevent
from alerts_app.sources.gcn.notice import Instrument, Notice, NoticeError

FEED = "gcn"
MAX_NOTICE_LENGTH = 8 * 1024 * 1024
SNIFFED_BYTES = 4096
ARCMINUTE_RADIUS_DEG = 0.25
MISSION_NAMES = {
    "fermi": "Fermi",
    "fermi_lat": "Fermi LAT",
    "swift": "Swift",
    "swift_guano": "Swift GUANO",
    "svom": "SVOM",
    "einstein_probe": "EP",
    "icecube": "IceCube",
}
TEXT_TITLE = re.compile(r"^[ \t>]*TITLE:\s*GCN/", re.MULTILINE)
TEXT_TYPE = re.compile(r"^[ \t>]*NOTICE_TYPE:", re.MULTILINE)
JSON_MARKS = re.compile(r'gcn\.nasa\.gov\\?/schema|"(alert_tense|ra_dec_error)"')


def recognises(data: bytes) -> bool:
    """Whether a saved file looks like a GCN notice."""
    start = _decode(data[:SNIFFED_BYTES])
    if start.startswith("<"):
        return "VOEvent" in start
    if start.startswith("{"):
        content = _decode(data[:MAX_NOTICE_LENGTH])
        return bool(JSON_MARKS.search(content)) and '"superevent_id"' not in content
    return bool(TEXT_TITLE.search(start) or TEXT_TYPE.search(start))


def split_notices(data: bytes) -> list[bytes]:
    """The notices of a saved file: GCN's archive keeps a trigger's text notices in one."""
    content = _decode(data)
    starts = [match.start() for match in TEXT_TITLE.finditer(content)]
    if len(starts) < 2 or content.startswith(("<", "{")):
        return [data]
    return [content[a:b].encode() for a, b in zip(starts, [*starts[1:], None], strict=True)]


def parse_notice(data: bytes) -> NormalizedAlert:
    """Raises `NoticeError` with the cause when the message cannot be read."""
    return parse_stored(as_payload(data))


def as_payload(data: bytes) -> dict[str, Any]:
    """The message as it is stored: JSON as it is, anything else as text."""
    content = _decode(data[: MAX_NOTICE_LENGTH + 1])
    if content.startswith("{"):
        with contextlib.suppress(NoticeError):
            return _load_json(content)
    return {"version": 1, "notice_text": content}


def parse_stored(payload: dict[str, Any]) -> NormalizedAlert:
    if "notice_text" not in payload:
        return _normalise(unified.read(payload), payload)
    content = str(payload["notice_text"])
    if len(content) > MAX_NOTICE_LENGTH:
        raise NoticeError(f"the notice is larger than {MAX_NOTICE_LENGTH // 2**20} MB")
    if content.startswith("{"):
        notice = unified.read(_load_json(content))
    elif content.startswith("<"):
        notice = voevent.read(content)
    elif "NOTICE_TYPE" in content:
        notice = text.read(content)
    else:
        raise NoticeError("it is not a VOEvent, text or JSON notice")
    return _normalise(notice, payload)


def _decode(data: bytes) -> str:
    """The text, the same however an editor saved it."""
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    content = data.decode(encoding, errors="replace")
    return content.replace("\r\n", "\n").replace("\r", "\n").strip("\x00\x1a \t\n")


def _load_json(content: str) -> dict[str, Any]:
    try:
        message: dict[str, Any] = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise NoticeError(f"the JSON is broken: {error}") from None
    return message


def _normalise(notice: Notice, raw_payload: dict[str, Any]) -> NormalizedAlert:
    instrument = notice.instrument
    if instrument is None:
        return _unfollowed(notice, raw_payload)
    mission, trigger_id = instrument.mission, notice.trigger_id
    # The JSON schemas require no id. Such a notice finds its like by time and place.
    if not trigger_id and notice.time and "notice_text" not in raw_payload:
        mission, trigger_id = f"{mission}_unnumbered", f"{notice.time:%Y-%m-%dT%H:%M:%S}"
    if not trigger_id:
        raise NoticeError(f"the {instrument.name} notice has no trigger id")
    if notice.time is None and not notice.is_retraction:
        raise NoticeError(f"the {instrument.name} notice has no event time")
    alert = NormalizedAlert(
        source=FEED,
        feed=FEED,
        # Tests reuse real trigger ids, so they get an id space where they touch nothing real.
        mission=f"{mission}_test" if notice.is_test else mission,
        instrument=instrument.name,
        external_id=trigger_id,
        name=f"{MISSION_NAMES[instrument.mission]} {trigger_id}",
        aliases=() if notice.is_test else notice.names,
        cross_ids=() if notice.is_test else notice.follows,
        magnitude=notice.magnitude,
        issued_at=notice.issued_at,
        revision=notice.revision,
        weakness=_weakness(notice, instrument),
        needs_overlap=notice.needs_overlap,
        raw_payload=raw_payload,
    )
    _set_times(alert, notice, instrument)
    _set_position(alert, notice, instrument)
    _set_class(alert, notice, instrument)
    _set_verdict(alert, notice, instrument)
    return alert


def _weakness(notice: Notice, instrument: Instrument) -> str:
    least_snr = settings.OPENASTRO_WEAK_XRAY_SNR
    is_trigger = instrument.position_rank == PositionRank.ARCMINUTES
    if is_trigger and notice.image_snr is not None and notice.image_snr < least_snr:
        return f"Its signal-to-noise is {notice.image_snr:g}, below {least_snr:g}."
    return f"{instrument.name} calls its image weak." if notice.is_marginal else ""


def _unfollowed(notice: Notice, raw_payload: dict[str, Any]) -> NormalizedAlert:
    if not notice.kind:
        raise NoticeError("the JSON names neither a GCN schema nor an instrument")
    return NormalizedAlert(
        source=FEED,
        feed=FEED,
        mission="other",
        external_id=notice.trigger_id or notice.kind,
        alert_type=AlertType.OTHER,
        trigger_time=notice.time,
        issued_at=notice.issued_at,
        rejection=f"This kind of notice is not followed up ({notice.kind}).",
        raw_payload=raw_payload,
    )


def _set_times(alert: NormalizedAlert, notice: Notice, instrument: Instrument) -> None:
    alert.trigger_time = notice.time
    if instrument.reports_exposure_time:
        alert.detection_time = notice.time
        alert.trigger_time = notice.burst_time or notice.time
        alert.trigger_time_is_late = notice.burst_time is None


def _set_position(alert: NormalizedAlert, notice: Notice, instrument: Instrument) -> None:
    is_placeholder = not (notice.ra_deg or notice.dec_deg or notice.radius_deg)
    if instrument is gcn.GBM_ALERT or is_placeholder:
        return
    alert.ra_deg, alert.dec_deg = notice.ra_deg, notice.dec_deg
    alert.position_rank = instrument.position_rank
    if notice.radius_deg is not None and notice.radius_deg > 0:
        alert.position_error_deg = notice.radius_deg
        # GUANO and LAT give anything from arcminutes to degrees.
        if instrument in (gcn.GUANO, gcn.LAT) and notice.radius_deg <= ARCMINUTE_RADIUS_DEG:
            alert.position_rank = PositionRank.ARCMINUTES - 1
    elif instrument.position_rank < PositionRank.ARCMINUTES:
        alert.position_rank = PositionRank.NONE


def _set_class(alert: NormalizedAlert, notice: Notice, instrument: Instrument) -> None:
    alert.alert_type = instrument.alert_type
    alert.class_rank = ClassRank.TRIGGER
    duration = notice.duration_class.lower()
    if duration in ("long", "short"):
        alert.classification = f"{duration} burst"
        alert.class_rank = ClassRank.BURST_DURATION
        if duration == "short":
            alert.alert_type = AlertType.KILONOVA_CANDIDATE


def _set_verdict(alert: NormalizedAlert, notice: Notice, instrument: Instrument) -> None:
    if notice.is_test:
        alert.is_test = True
        alert.rejection = "It is a test notice."
    elif notice.is_retraction:
        alert.retraction = True
    elif notice.not_a_burst:
        alert.rejection = f"Not a burst: {notice.not_a_burst}."
        alert.disputes = True
    elif notice.bad_position:
        alert.rejection = f"The position is doubtful: {notice.bad_position}."
    else:
        alert.affirms = instrument.vouches_for_burst
