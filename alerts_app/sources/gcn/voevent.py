"""VOEvent XML, as Swift, Fermi, SVOM and IceCube write it."""

from __future__ import annotations

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from alerts_app.sources.gcn import notice as gcn
from alerts_app.sources.gcn.notice import Instrument, Notice, NoticeError, iso_time, number

SVOM_CATALOG_SOURCE = "203"
SVOM_RETRACTION = "219"
INSTRUMENTS = {
    "61": gcn.BAT,
    "67": gcn.XRT,
    "81": gcn.UVOT,
    "82": gcn.BAT,
    "110": gcn.GBM_ALERT,
    "111": gcn.GBM_FLIGHT,
    "112": gcn.GBM_GROUND,
    "115": gcn.GBM_FINAL,
    "119": gcn.GBM_FLIGHT,
    "120": gcn.LAT,
    "121": gcn.LAT,
    "124": gcn.LAT,
    "127": gcn.LAT,
    "128": gcn.LAT,
    "173": gcn.ICECUBE,
    "174": gcn.ICECUBE,
    "201": gcn.GRM,
    "202": gcn.ECLAIRS,
    SVOM_CATALOG_SOURCE: gcn.ECLAIRS_SLEW,
    "204": gcn.ECLAIRS_SLEW,
    "205": gcn.ECLAIRS_SLEW,
    "209": gcn.MXT,
    "210": gcn.MXT,
    SVOM_RETRACTION: gcn.ECLAIRS_SLEW,
}
TEST_PACKETS = {"82", "119", "124"}
TEST_FLAGS = ("test_submission", "test", "internaltest")
WEAK_IMAGE_FLAGS = ("lo_image_signif", "very_lo_image_signif")
CENTIMAGNITUDES_ABOVE = 40.0


class Params:
    """Every `Param` by its name in lower case. A name may repeat across groups."""

    def __init__(self, root: Element) -> None:
        self._values: dict[str, list[str]] = {}
        for param in root.iterfind(".//{*}Param"):
            value = param.get("value") or param.findtext("{*}Value") or ""
            self._values.setdefault(param.get("name", "").lower(), []).append(value.strip())

    def text(self, name: str) -> str:
        return self._values.get(name, [""])[0]

    def number(self, name: str) -> float | None:
        return number(self.text(name), name)

    def is_true(self, *names: str) -> bool:
        values = (value for name in names for value in self._values.get(name, ()))
        return any(value.lower() in ("true", "1") for value in values)

    def is_false(self, name: str) -> bool:
        return self.text(name).lower() in ("false", "0")


def read(text: str) -> Notice:
    root = _root(text)
    params = Params(root)
    packet = params.text("packet_type")
    instrument = INSTRUMENTS.get(packet)
    return Notice(
        instrument=instrument,
        kind=f"packet type {packet or 'unknown'}",
        trigger_id=_trigger_id(params) or ("" if instrument else root.get("ivorn", "")),
        time=iso_time(root.findtext(".//{*}ISOTime"), "ISOTime")
        or gcn.tjd_time(params.number("burst_tjd"), params.number("burst_sod")),
        burst_time=iso_time(params.text("alert_seq_t0"), "Alert_Seq_T0"),
        issued_at=iso_time(root.findtext("{*}Who/{*}Date"), "Who/Date"),
        revision=int(params.number("rev") or 0),
        ra_deg=number(root.findtext(".//{*}Value2/{*}C1"), "C1"),
        dec_deg=number(root.findtext(".//{*}Value2/{*}C2"), "C2"),
        radius_deg=number(root.findtext(".//{*}Error2Radius"), "Error2Radius"),
        magnitude=_magnitude(params),
        duration_class=params.text("long_short"),
        is_test=root.get("role", "observation") != "observation"
        or packet in TEST_PACKETS
        or params.is_true(*TEST_FLAGS),
        is_retraction=packet == SVOM_RETRACTION
        or params.is_true("def_not_a_grb", "retraction")
        or root.find(".//{*}EventIVORN[@cite='retraction']") is not None,
        not_a_burst=_not_a_burst(params, packet, instrument),
        bad_position=_bad_position(params, instrument),
        # The flag is false for a third of the sources that do lie inside.
        needs_overlap=params.is_false("within_eclairs_r90"),
        image_snr=params.number("snr") if params.text("trigger_type") == "IMT" else None,
        is_marginal=instrument is gcn.BAT and params.is_true(*WEAK_IMAGE_FLAGS),
    )


def _root(text: str) -> Element:
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise NoticeError("XML with a DTD or entities is refused") from None
    except ParseError as error:
        raise NoticeError(f"the XML is broken: {error}") from None
    if root.tag.rpartition("}")[2] != "VOEvent":
        raise NoticeError("the XML is not a VOEvent")
    return root


def _trigger_id(params: Params) -> str:
    neutrino = gcn.neutrino_id(params.text("run_id"), params.text("event_id"))
    return params.text("trigid") or params.text("burst_id") or neutrino


def _magnitude(params: Params) -> float | None:
    magnitude = params.number("burst_mag")
    if not magnitude:
        return None
    return magnitude / 100 if magnitude > CENTIMAGNITUDES_ABOVE else magnitude


def _not_a_burst(params: Params, packet: str, instrument: Instrument | None) -> str:
    likeliest = params.number("most_likely_index")
    if likeliest is not None and likeliest != gcn.GBM_BURST_CLASS:
        return f"GBM classes it as {gcn.GBM_CLASSES.get(int(likeliest), 'another known source')}"
    if packet == SVOM_CATALOG_SOURCE:
        return f"it is the known source {params.text('source_name')}".strip()
    if instrument is not gcn.BAT:
        return ""
    if params.is_true("target_in_flt_catalog", "target_in_gnd_catalog"):
        return gcn.KNOWN_SOURCE
    if params.is_true("startrack_lost_lock", "imtrig_during_st_lol"):
        return gcn.LOST_LOCK
    return gcn.NOT_IDENTIFIED if params.is_false("grb_identified") else ""


def _bad_position(params: Params, instrument: Instrument | None) -> str:
    if params.is_true("cosmic_ray"):
        return gcn.COSMIC_RAY
    is_follow_up = instrument in (gcn.XRT, gcn.UVOT)
    if is_follow_up and params.is_true("target_in_flt_catalog", "target_in_gnd_catalog"):
        return gcn.KNOWN_SOURCE
    return ""
