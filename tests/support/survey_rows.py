"""Made-up rows in the shapes that the alert sources send."""

import csv
import io
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta

from openastro.sky.angles import format_dec, format_ra
from openastro.sky.timescales import MJD_ZERO_JD, jd_utc

OGLE_HEADER = "Event Field StarNo RA(J2000) Dec(J2000) Tmax(HJD) Tmax(UT) tau umin Amax Dmag\n\n"
GAIA_HEADER = "#Name, Date, RaDeg, DecDeg, AlertMag, HistoricMag, HistoricStdDev, Class, Published"
TNS_COLUMNS = (
    *("objid", "name_prefix", "name", "ra", "declination", "redshift", "type", "discoverydate"),
    *("discoverymag", "filter", "reporters", "internal_names", "lastmodified"),
)


@dataclass
class Thing:
    """One object in the sky, which each method describes as some service would."""

    number: int
    seen: datetime
    magnitude: float = 15.0
    ra_deg: float | None = None
    dec_deg: float = 12.0

    def __post_init__(self):
        if self.ra_deg is None:
            self.ra_deg = self.number * 0.37 % 360
        self.jd = jd_utc(self.seen)
        self.mjd = self.jd - MJD_ZERO_JD
        self.letters = "".join(chr(97 + int(digit)) for digit in f"{self.number:03d}")
        self.ztf_id = f"ZTF31zzzz{self.letters}"
        self.rubin_id = 990_000_000_000_000_001 + self.number
        self.alert_id = 880_000_000_000_000_001 + self.number + round(self.mjd * 1e5) * 1000
        self.tns_name = f"2031{self.letters}"
        self.star = f"V{self.number + 1000} Tst"
        self.designation = f"Z9{self.number:05d}"
        self.flux_njy = 10 ** ((31.4 - self.magnitude) / 2.5)

    def candidate(self, **changes):
        return {
            "candid": self.alert_id,
            "ra": self.ra_deg,
            "dec": self.dec_deg,
            "jd": self.jd,
            "jdstarthist": self.jd - 3,
            "magpsf": self.magnitude,
            "fid": 2,
            "isdiffpos": "t",
            "rb": 0.8,
            "drb": 0.99,
            "ssdistnr": -999.0,
            "ssnamenr": "null",
        } | changes

    def dia_source(self, **changes):
        return {
            "diaSourceId": self.alert_id,
            "diaObjectId": self.rubin_id,
            "ssObjectId": 0,
            "ra": self.ra_deg,
            "dec": self.dec_deg,
            "midpointMjdTai": self.mjd,
            "psfFlux": self.flux_njy,
            "band": "i",
            "reliability": 0.95,
        } | changes

    def fink_ztf(self, **changes):
        row = prefixed("i:", self.candidate(objectId=self.ztf_id, **changes))
        return row | {"v:classification": "SN candidate", "d:tns": ""}

    def fink_rubin(self, **changes):
        return prefixed("r:", self.dia_source(**changes))

    def alerce_object(self, survey):
        row = {"meanra": self.ra_deg, "meandec": self.dec_deg, "probability": 0.9}
        row |= {"firstmjd": self.mjd - 3, "lastmjd": self.mjd}
        if survey == "ztf":
            return row | {"oid": self.ztf_id, "ndet": 2, "class": "SN", "classifier": "stamp"}
        return row | {"oid": self.rubin_id, "n_det": 2, "class_name": "SN"}

    def alerce_detection(self, survey):
        if survey == "ztf":
            return self.candidate(candid=str(self.alert_id), mjd=self.mjd, isdiffpos=1)
        return self.dia_source(
            oid=self.rubin_id, measurement_id=self.alert_id, mjd=self.mjd, band=3
        )

    def lasair(self, survey):
        if survey == "ztf":
            row = {"objectId": self.ztf_id, "ramean": self.ra_deg, "decmean": self.dec_deg}
            row |= {"jdmin": self.jd - 3, "jdmax": self.jd, "classification": "SN"}
            return row | {"gmag": self.magnitude, "jdgmax": self.jd, "rmag": 19.9}
        row = {"diaObjectId": self.rubin_id, "ra": self.ra_deg, "decl": self.dec_deg}
        row |= {"lastDiaSourceMjdTai": self.mjd, "z_latestMJD": self.mjd, "latestR": 0.9}
        return row | {"latest_psfFlux": self.flux_njy, "classification": "NT"}

    def locus(self):
        properties = {
            "newest_alert_id": f"ztf_candidate:{self.alert_id}",
            "newest_alert_magnitude": self.magnitude,
            "newest_alert_observation_time": self.mjd,
            "survey": {"ztf": {"id": [self.ztf_id]}, "lsst": {"dia_object_id": []}},
        }
        place = {"ra": self.ra_deg, "dec": self.dec_deg, "grav_wave_events": []}
        locus = {"locus_id": f"ANT{self.number}", "tags": ["dwarf_nova_outburst"]}
        return {"locus": locus | place | {"properties": properties}}

    def antares_alert(self):
        properties = prefixed("ztf_", self.candidate(object_id=self.ztf_id))
        return {"id": f"ztf_candidate:{self.alert_id}", "mjd": self.mjd, "properties": properties}

    def tns(self, **changes):
        stamp = f"{self.seen:%Y-%m-%d %H:%M:%S}"
        return {
            "objid": self.number,
            "name_prefix": "AT",
            "name": self.tns_name,
            "ra": self.ra_deg,
            "declination": self.dec_deg,
            "discoverydate": stamp,
            "discoverymag": self.magnitude,
            "filter": "g",
            "reporters": 'One, "Two"\nand three',
            "lastmodified": stamp,
        } | changes

    def gaia(self, label="unknown", comment="a candidate", tns_id="", historic=""):
        stamp = f"{self.seen:%Y-%m-%d %H:%M:%S}"
        return (
            f"Gaia31{self.letters},{stamp},{self.ra_deg},{self.dec_deg},{self.magnitude},"
            f'{historic},,"{label}",{stamp},"{comment}",{tns_id}'
        )

    def vsx(self, kind="UGSU"):
        place = {"RA2000": str(self.ra_deg), "Declination2000": str(self.dec_deg)}
        return {"Name": self.star, "VariabilityType": kind, "MaxMag": "11.0 V"} | place

    def campaign(self, **changes):
        dates = {"start_date": f"{self.seen:%Y-%m-%d}", "state": "Active"}
        return {"id": self.number + 1, "title": "Outburst", "target": [self.star]} | dates | changes

    def target_tool(self, **changes):
        row = {"star_name": self.star, "ra": self.ra_deg, "dec": self.dec_deg, "var_type": "UG"}
        row |= {"filter": "V", "obs_cadence": 2.0, "max_mag": 9.0, "min_mag": 16.0}
        return row | {"other_info": "[[Alert Notice 1 https://example.org/1]]"} | changes

    @property
    def sexagesimal(self):
        return f"{format_ra(self.ra_deg)} {format_dec(self.dec_deg)}"

    def ogle(self, fit="20.0 0.050 20.019 3.25 1.000"):
        """As a lens, it peaks five days after it is seen."""
        name = f"2031-BLG-{self.number:04d}"
        return f"{name} BLG1 7 {self.sexagesimal} {self.jd + 5:.3f} x {fit} {self.magnitude} 16.0"

    def kmtnet(self, classes="1", related="", zero=2_400_000):
        name, base = f"KMT-2031-BLG-{self.number:04d}", self.magnitude
        fit = f"{self.jd + 5 - zero:.5f} 20.0 0.050 {base} {base} {base} 1 1.5"
        return f"{name} BLG01.1 {classes} {self.sexagesimal} {fit} {related}"

    def moa(self):
        name = f"MOA-2031-BLG-{self.number:04d}"
        cells = [
            f"<a href=/alerts/display/{name}>{name}</a>",
            f"{self.seen:%Y-%m-%dT%H:%M:%S}.1234",
            *f"+{self.sexagesimal}".split(),
            f"{self.seen + timedelta(days=5):%Y-%m-%d}.25",
            *("20.0", "10.0", self.magnitude),
        ]
        return "<tr>" + "".join(f"<td> {cell} </td>" for cell in cells) + "</tr>"

    def neocp(self, **changes):
        row = {"Temp_Desig": self.designation, "Score": 100, "NObs": 4, "Arc": 0.1}
        row |= {f"Discovery_{part}": getattr(self.seen, part) for part in ("year", "month", "day")}
        return (
            row | {"R.A.": self.ra_deg / 15, "Decl.": self.dec_deg, "V": self.magnitude} | changes
        )


def prefixed(prefix, row):
    return {prefix + key: value for key, value in row.items()}


def gaia_csv(lines):
    return "\n".join([f"{GAIA_HEADER}, Comment, TNSid", *lines, "", ""])


def moa_page(rows):
    header = "<tr><th>Name</th><th>Alert Date</th></tr>"
    return f"<html><body><table>{header}{''.join(rows)}</table></body></html>"


def tns_csv(rows, start):
    text = io.StringIO()
    text.write(f"{start:%Y-%m-%d %H:%M:%S}\n")
    if rows:
        writer = csv.DictWriter(text, TNS_COLUMNS, quoting=csv.QUOTE_ALL)
        writer.writeheader()
        writer.writerows(rows)
    return text.getvalue()


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("objects.csv", text)
    return data.getvalue()
