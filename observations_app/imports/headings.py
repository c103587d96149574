"""Decides what each column of a photometry table is, from its heading."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from observations_app import limits
from openastro.core.tables import Column, TableError
from openastro.core.tables.columns import Heading, check_header, match_header, squeeze
from openastro.sky.timescales import MJD_ZERO_JD

from .records import TimeScale

# Each heading of a Julian date: its time scale, and what has been subtracted from it.
JULIAN_DATES: dict[str, tuple[TimeScale, float]] = {
    **dict.fromkeys(("jdutc", "jd", "juliandate", "julianday"), ("JD_UTC", 0.0)),
    **dict.fromkeys(("jdut", "jdgeo", "jdmid", "midjd"), ("JD_UTC", 0.0)),
    **dict.fromkeys(("bjdtdb", "bjdtt"), ("BJD_TDB", 0.0)),
    "bjdutc": ("BJD_UTC", 0.0),
    "bjd": ("BJD_TDB", 0.0),
    "hjdutc": ("HJD_UTC", 0.0),
    "hjdtt": ("HJD_TT", 0.0),
    **dict.fromkeys(("hjd", "jdhel"), ("HJD_UTC", 0.0)),
    "jdtcb": ("JD_TCB", 0.0),
    **dict.fromkeys(("mjd", "mjdutc", "mjdmid"), ("JD_UTC", MJD_ZERO_JD)),
    "jd2400000": ("JD_UTC", 2_400_000.0),
    "jd2450000": ("JD_UTC", 2_450_000.0),
    "hjd2450000": ("HJD_UTC", 2_450_000.0),
    **dict.fromkeys(("bjd2457000", "btjd"), ("BJD_TDB", 2_457_000.0)),
    **dict.fromkeys(("jdstart", "startjd", "expstartjd"), ("JD_UTC", 0.0)),
    **dict.fromkeys(("mjdstart", "mjdobs"), ("JD_UTC", MJD_ZERO_JD)),
}
MID_TIMES = ("mid time", "date-avg")
START_TIMES = (
    *("obsstart", "dateobs", "starttime"),
    *("jdstart", "startjd", "expstartjd", "mjdstart", "mjdobs"),
)
PLAIN_TIMES = ("datetime", "timestamp", "date utc", "ut date", "obs date", "date")
CLOCK_TIMES = ("time utc", "obs time", "time", "utc", "ut")
ELAPSED_TIMES = ("seconds", "secondssincetrigger")

BANDS = (*"VBURIgrizGJHK", "Rc", "Ic", "TG", "TB", "TR", "CV", "CR", "SG", "SR", "SI")
BANDS_IN_HEADINGS = {
    spelling: band for band in "VBU" for spelling in (f"{band.lower()}mag", f"mag{band.lower()}")
}
MAGNITUDES = ("mag", "Source_AMag_T1", "VarAbsMag", "averagemag", "mag obs", "calibrated mag")
RELATIVE_MAGNITUDES = (
    *("vc", "relmag", "relativemag", "relativemagnitude", "diffmag", "differentialmag"),
    *("differentialmagnitude", "deltamag", "instmag", "instrumentalmag", "instrumentalmagnitude"),
)
# These are about 1 already, and are taken as they stand.
NORMALISED_FLUXES = ("normflux", "normalisedflux")
FLUXES = ("relative flux", "rel_flux", "rel_flux_T1", "normalized flux", *NORMALISED_FLUXES)
LIMITS = ("limiting magnitude", "limiting mag", "lim mag", "mag lim", "diffmaglim", "mag5sig")
ERROR_SPELLINGS = ("error", "err", "uncertainty", "sigma", "unc")
MAG_ERRORS = (
    *("mag_err", "magnitude error", "magnitude_err", "merr", "e_mag", "err_mag", "dmag"),
    *("mag_unc", "mag uncertainty", "sigma_mag", "e_vmag", "v_err"),
    *("Source_AMag_Err_T1", "VarAbsErr", *ERROR_SPELLINGS, "uncert", "s1"),
)
# Wider than what can be stored, since a fit may be asked of anything.
READABLE_MAGNITUDES = (-40.0, 40.0)
MAX_TRENDS = 9

TIME = Column(
    "obs_mid",
    (*MID_TIMES, *JULIAN_DATES, *START_TIMES, *PLAIN_TIMES, *CLOCK_TIMES, *ELAPSED_TIMES),
    required=True,
)
COMMON_COLUMNS = (
    TIME,
    Column("clock", CLOCK_TIMES),
    Column("target", ("target_name", "star name", "object name", "star", "object", "name")),
    Column("filter_used", ("filter", "band", "filt", "passband", "bandpass", "phot_filter")),
    Column(
        "exposure_sec",
        ("exposure", "exptime", "exposure time", "exp", "exposure_s", "ExpLen"),
        bounds=(0.0, limits.MAX_EXPOSURE_SEC),
    ),
    Column("is_limit", ("upper limit", "is upper limit", "fainter than", "non-detection")),
    Column("is_relative"),
    Column("observer_code", ("obscode", "observer")),
)
MAGNITUDE_COLUMNS = (
    Column("magnitude", (*MAGNITUDES, *RELATIVE_MAGNITUDES), True, READABLE_MAGNITUDES),
    Column("mag_error", MAG_ERRORS, bounds=limits.MAG_ERROR_RANGE),
)
FLUX_COLUMNS = (
    Column("flux", FLUXES, required=True),
    Column(
        "flux_error",
        (
            *("flux_err", "rel_flux_err", "rel_flux_err_T1", "e_flux", "flux uncertainty"),
            *("norm err", *ERROR_SPELLINGS),
        ),
        bounds=(0.0, math.inf),
    ),
)
# A second heading for one of these is no reason to refuse a file: the first is read.
FURTHER_COLUMNS = (
    Column("limit", LIMITS, bounds=READABLE_MAGNITUDES),
    Column("end_jd", ("jd end", "EXP end(JD)"), bounds=limits.JD_RANGE),
    Column("magnitude_type", ("mtype", "measurement method")),
    Column("airmass", ("am", "amass", "secz"), bounds=limits.AIRMASS_RANGE),
    Column("discrepant"),
    Column("validation", ("validation flag", "valflag")),
    Column("saturated"),
    Column("catflags"),
    Column("quality", ("quality flags", "quality flag", "flags", "flag", "bad")),
    Column("survey"),
    Column("site", ("telescope", "observatory")),
    Column("object_id", ("id", "oid", "vsx_oid", "ztf_id", "asas_sn_id", "source_id")),
    Column("transformed", ("transfomed", "trans")),
    Column("comparison", ("comp star 1", "cname", "CmpStar")),
    Column("comparison_mag", ("cmag", "CMMag")),
    Column("check", ("comp star 2", "kname")),
    Column("check_mag", ("kmag",)),
    Column("chart", ("charts",)),
    *(Column(f"detrend_{number}") for number in range(1, MAX_TRENDS + 1)),
)
ANY_BRIGHTNESS = Column(
    "brightness",
    (
        *("magnitude", "flux", *MAGNITUDES, *RELATIVE_MAGNITUDES, *FLUXES, "uJy", "limit"),
        *(form.format(band) for band in BANDS for form in ("{}mag", "mag{}")),
    ),
    required=True,
)
# Sought only in the second place, since a title may well have a V or an I in it.
BARE_BAND = Column("brightness", BANDS, required=True)

_BAND_HEADING = re.compile(r"(?i:mag)[ _.-]?(\w\w?)|(\w\w?)[ _.-]?(?i:mag)|(\w\w?)")
_BRACKETED = re.compile(r"\s*[(\[].*")


@dataclass(frozen=True)
class Band:
    """The keys of one magnitude column and of its error, and the band that its heading names."""

    key: str = "magnitude"
    error_key: str = "mag_error"
    name: str = ""


@dataclass
class Plan:
    """A table with no `bands` holds fluxes."""

    headings: dict[str, Heading] = field(default_factory=dict)
    bands: list[Band] = field(default_factory=list)

    def take(self, cells: Sequence[str], columns: Sequence[Column]) -> dict[str, Heading]:
        """Give those columns that still have none a heading among the cells that are left."""
        found = match_header(self.left(cells), [c for c in columns if c.key not in self.headings])
        self.headings |= found
        return found

    def left(self, cells: Sequence[str]) -> list[str]:
        taken = {heading.index for heading in self.headings.values()}
        return ["" if index in taken else cell for index, cell in enumerate(cells)]


def plan_columns(cells: Sequence[str], own: Sequence[Column] = ()) -> Plan:
    """`own` are the columns of the program or survey that wrote the file. They choose first."""
    plan = Plan()
    plan.take(cells, own)
    check_header(plan.take(cells, COMMON_COLUMNS), ())
    if "magnitude" in plan.headings or match_header(plan.left(cells), MAGNITUDE_COLUMNS[:1]):
        check_header(plan.take(cells, MAGNITUDE_COLUMNS), ())
        plan.bands = [Band(name=_band_in_unit(plan.headings["magnitude"]))]
    elif not _take_bands(plan, cells, bare=False):
        if match_header(plan.left(cells), FLUX_COLUMNS[:1]):
            check_header(plan.take(cells, FLUX_COLUMNS), ())
        else:
            _take_bands(plan, cells, bare=True)
    plan.take(cells, FURTHER_COLUMNS)
    if not plan.bands and "flux" not in plan.headings:
        if "limit" not in plan.headings:
            raise missing("a magnitude (mag) or a flux (flux)")
        plan.bands = [Band()]
    if TIME.key not in plan.headings:
        raise missing("obs_mid, the time (also accepted: JD, MJD, HJD, BJD_TDB, DATE-OBS)")
    return plan


def missing(what: str) -> TableError:
    return TableError(
        f"The table has no column for {what}. Name the columns in a header row, or give their "
        "names in order as columns, such as jd,flux,flux_err."
    )


def _band_in_unit(heading: Heading) -> str:
    """As in `Mag (V)`."""
    inside = heading.text.partition("(")[2].rstrip(") ")
    return inside if inside in BANDS else ""


def _take_bands(plan: Plan, cells: Sequence[str], *, bare: bool) -> bool:
    """Find columns such as `Bmag` and `Vmag`, or with `bare` such as `B` and `V`."""
    found = list(_bands_named(plan.left(cells), bare=bare))
    if len({name for _, name in found}) < len(found):
        raise TableError("More than one column holds the same band. Remove or rename all but one.")
    for index, name in found:
        band = Band(f"magnitude_{name}", f"mag_error_{name}", name)
        column = Column(band.key, (cells[index],), len(found) == 1, READABLE_MAGNITUDES)
        plan.take(_only(cells, index), [column])
        plan.bands.append(band)
    for (index, name), band in zip(found, plan.bands, strict=True):
        stems = (name, f"{name}mag", f"mag{name}")
        marks = ("e", "d", "s", "sig", *ERROR_SPELLINGS)
        spellings = [s for stem in stems for mark in marks for s in (mark + stem, stem + mark)]
        error = Column(band.error_key, spellings, bounds=limits.MAG_ERROR_RANGE)
        own = [cell if _has_case_of(name, cell, found) else "" for cell in cells]
        if not plan.take(own, [error]):
            # An error with no band in its heading belongs to the magnitude before it.
            near = cells if len(found) == 1 else _only(cells, index + 1)
            plain = [s for s in ("mag_error", *MAG_ERRORS) if s not in ("e_vmag", "v_err")]
            plan.take(near, [replace(error, spellings=plain)])
    return bool(found)


def _has_case_of(name: str, cell: str, found: list[tuple[int, str]]) -> bool:
    """Only beside `rmag` is `e_Rmag` told from `e_rmag`."""
    has_twin = any(other != name and other.lower() == name.lower() for _, other in found)
    return not has_twin or name in re.sub("(?i)err(or)?|mag|sig(ma)?", " ", cell)


def _only(cells: Sequence[str], index: int) -> list[str]:
    return [cell if at == index else "" for at, cell in enumerate(cells)]


def _bands_named(cells: Sequence[str], *, bare: bool) -> Iterator[tuple[int, str]]:
    by_squeezed = {squeeze(band): band for band in reversed(BANDS)}
    for index, cell in enumerate(cells):
        match = _BAND_HEADING.fullmatch(_BRACKETED.sub("", cell).lstrip("# "))
        if match and (match[3] is not None) == bare:
            name = match[1] or match[2] or match[3]
            band = name if name in BANDS else by_squeezed.get(name.lower())
            # In an AAVSO table, Kmag is the magnitude of the check star.
            if band and not (band == "K" and "cmag" in map(squeeze, cells)):
                yield index, band
