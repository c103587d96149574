"""The tables of particular programs and surveys: what their headings leave unsaid."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from observations_app import limits
from openastro.core.tables import Column
from openastro.core.tables.columns import squeeze

from .headings import READABLE_MAGNITUDES
from .records import TimeScale, TimeStamp

AAVSO = "AAVSO"
MAX_TITLE_LENGTH = 500
# Exports repeat them, so they are read only from files whose notes are public already.
NOTES = Column("notes", ("comments", "comment"))
POSITION = (Column("ra", bounds=(0.0, 360.0)), Column("dec", bounds=(-90.0, 90.0)))


@dataclass(frozen=True)
class Layout:
    """A table is of this layout if it has every heading in `marks`."""

    name: str
    marks: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()
    survey: str = ""
    band: str = ""
    band_names: dict[str, str] = field(default_factory=dict)
    exposure_sec: float | None = None
    time_stamp: TimeStamp | None = None
    """Of its JD or MJD. A heliocentric or barycentric date is of the middle."""
    time_scale: TimeScale | None = None
    """Of a column that is only called JD."""
    note: str = ""


ATLAS = Layout(
    "atlas",
    marks=("mjd", "m", "ujy", "dujy"),
    columns=(
        Column("magnitude", ("m",), bounds=READABLE_MAGNITUDES),
        Column("mag_error", ("dm",), bounds=limits.MAG_ERROR_RANGE),
        Column("difference", ("uJy",), required=True),
        Column("difference_error", ("duJy",), required=True),
        Column("filter_used", ("F",)),
        Column("quality", ("err",)),
        *POSITION,
    ),
    survey="ATLAS",
    band_names={"c": "cyan"},  # Elsewhere, c is a clear filter.
    exposure_sec=30.0,
    time_stamp="start",
    note="A flux under three times its error was taken as a limit at mag5sig.",
)
ZTF = Layout(
    "ztf",
    marks=("filtercode", "catflags"),
    columns=(Column("filter_used", ("filtercode",)), Column("limit", ("limitmag",)), *POSITION),
    survey="ZTF",
    band_names={"zg": "g", "zr": "r", "zi": "i"},
    exposure_sec=30.0,
    time_stamp="start",
)
SKY_PATROL = Layout(
    "asas-sn",
    marks=("jd", "flux", "mag", "limit", "fwhm", "quality"),
    survey="ASAS-SN",
    time_scale="HJD_UTC",
    note="ASAS-SN does not say which JD this is. It was assumed to be heliocentric (HJD), as "
    "VStar assumes; if it is not, the times are up to 8 minutes off.",
)
GAIA = Layout(
    "gaia-alerts",
    marks=("averagemag",),
    survey="Gaia",
    band="G",
    time_scale="JD_TCB",
    note="Gaia's times are in TCB, and were taken as having no correction for light time.",
)
LAYOUTS = (
    ATLAS,
    GAIA,
    ZTF,
    replace(ZTF, marks=("oid", "expid", "magerr")),
    Layout("asas-sn", marks=("hjd", "camera", "fwhm", "limit"), survey="ASAS-SN"),
    SKY_PATROL,
    replace(SKY_PATROL, marks=("jd", "fluxerror", "magerror", "limit", "fwhm")),
    Layout(
        "aavso-download", marks=("observercode", "validationflag"), columns=(NOTES,), survey=AAVSO
    ),
    Layout(
        "aavso-download",
        marks=("by", "val", "uncert"),
        columns=(Column("observer_code", ("by",)), Column("validation", ("val",)), NOTES),
        survey=AAVSO,
    ),
    Layout(
        "seestar",
        marks=("magobs", "expstartjd", "expendjd"),
        columns=(
            Column("obs_mid", ("EXP start(JD)",), required=True),
            Column("magnitude", ("Mag(obs)",), True, READABLE_MAGNITUDES),
            Column("mag_error", ("Mag(err)",), bounds=limits.MAG_ERROR_RANGE),
            *POSITION,
        ),
        band="TG",
    ),
    Layout("astroimagej", marks=("relfluxt1",)),
    Layout("exotic", marks=("normflux", "normerr")),
    Layout("baa", marks=("varabsmag",)),
    Layout("muniwin", marks=("vc", "s1")),
    Layout("siril", marks=("jdut", "vc")),
)
PLAIN = Layout("table")
HOPS = Layout("hops")
# HOPS parts its headings with spaces and has spaces in them.
HOPS_COLUMNS = ("time", "flux", "flux_err")
HOPS_MARKS = frozenset({"time_format", "time_stamp", "flux_format"})

# What the lines above a table may state, as "Filter: R".
_SETTINGS = {
    "planet": "planet",
    "name": "variable|target|object|star",
    "filter": "filter|band",
    "exposure": r"exposure(?: time)?(?: in seconds| \(s\))?|exptime",
    "time_format": "time format",
    "time_stamp": "time stamp",
    "flux_format": "flux format",
    "observer_code": "observer code",
    "jd": "jd",
}
_STATED = {
    key: re.compile(rf"(?i)(?:^[#\s]*|[,;] *)(?:{words})\s*[:=\t]\s*([^\t;,]*(?:,\d+)?)")
    for key, words in _SETTINGS.items()
}
_OTHER_SCALE = re.compile(r"heliocentric|barycentric|\b[HB]JD|local time", re.IGNORECASE)
_GAIA_NAME = re.compile(r"Gaia ?\d\d ?[a-z]+", re.IGNORECASE)
_JD_OFFSET = re.compile(r"JD_UT\W*\(\+\W*(\d{7})\)", re.IGNORECASE)


def layout_of(cells: Sequence[str]) -> Layout:
    present = set(map(squeeze, cells))
    return next((layout for layout in LAYOUTS if present.issuperset(layout.marks)), PLAIN)


def stated_in(lines: Iterable[Sequence[str]]) -> dict[str, str]:
    """The settings in the lines around a table's header, each given as its cells."""
    stated = {}
    for cells in lines:
        filled = [cell.replace('"', "") for cell in cells if cell]
        is_pair = len(filled) == 2 and not re.search("[:=]", filled[0])
        is_baa = bool(filled) and squeeze(filled[0]) in ("variable", "observercode")
        text = ("\t" if is_pair or is_baa else " ").join(filled)[:MAX_TITLE_LENGTH]
        text = re.sub(r"(?i)(?<=\w) (?=(filter|jd):)", ", ", text)
        for key, pattern in _STATED.items():
            if (match := pattern.search(text)) and match[1].strip():
                stated[key] = match[1].strip()
        if scale := _OTHER_SCALE.search(text):
            stated["other_scale"] = scale[0]
        if _GAIA_NAME.fullmatch(text):
            stated["name"] = text
        if offset := _JD_OFFSET.search(text):
            stated["jd_offset"] = offset[1]
    return stated
