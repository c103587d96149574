"""Addresses, credentials and queries of the alert sources. docs/sources.md describes each."""

from openastro.core.offline import is_on_loopback

from .environment import OPENASTRO_OFFLINE, env


def _text(name: str, default: str = "") -> str:
    return str(env.str(name, default="")).strip() or default


def _list(name: str, default: str) -> list[str]:
    return [item.strip() for item in _text(name, default).split(",") if item.strip()]


# Added to our User-Agent, so that a service's staff can reach the operator.
OPENASTRO_CONTACT = _text("OPENASTRO_CONTACT")

OPENASTRO_ALERCE_ZTF_URL = _text("OPENASTRO_ALERCE_ZTF_URL", "https://api.alerce.online/ztf/v1")
OPENASTRO_ALERCE_RUBIN_URL = _text("OPENASTRO_ALERCE_RUBIN_URL", "https://api-lsst.alerce.online")
OPENASTRO_ALERCE_ZTF_CLASSES = _list(
    "OPENASTRO_ALERCE_ZTF_CLASSES",
    "stamp_classifier:SN,lc_classifier:SNIa,lc_classifier:SNIbc,lc_classifier:SNII,"
    "lc_classifier:SLSN,lc_classifier:CV/Nova,lc_classifier:Blazar",
)
OPENASTRO_ALERCE_RUBIN_CLASSES = _list(
    "OPENASTRO_ALERCE_RUBIN_CLASSES", "stamp_classifier_rubin_beta_20260421:SN"
)
OPENASTRO_ALERCE_MIN_PROBABILITY: float = env.float("OPENASTRO_ALERCE_MIN_PROBABILITY", default=0.5)

OPENASTRO_FINK_ZTF_URL = _text("OPENASTRO_FINK_ZTF_URL", "https://api.ztf.fink-portal.org/api/v1")
OPENASTRO_FINK_RUBIN_URL = _text(
    "OPENASTRO_FINK_RUBIN_URL", "https://api.lsst.fink-portal.org/api/v1"
)
OPENASTRO_FINK_ZTF_CLASSES = _list(
    "OPENASTRO_FINK_ZTF_CLASSES",
    "Early SN Ia candidate,SN candidate,Kilonova candidate,Microlensing candidate",
)
OPENASTRO_FINK_RUBIN_TAGS = _list("OPENASTRO_FINK_RUBIN_TAGS", "extragalactic_lt20mag_candidate")

OPENASTRO_FINK_KAFKA_SERVERS = _text(
    "OPENASTRO_FINK_KAFKA_SERVERS", "kafka-ztf.fink-broker.org:24499"
)
OPENASTRO_FINK_USERNAME = _text("OPENASTRO_FINK_USERNAME")
OPENASTRO_FINK_PASSWORD = _text("OPENASTRO_FINK_PASSWORD")
OPENASTRO_FINK_GROUP_ID = _text("OPENASTRO_FINK_GROUP_ID")
OPENASTRO_FINK_TOPICS = _list(
    "OPENASTRO_FINK_TOPICS", "fink_early_sn_candidates_ztf,fink_sn_candidates_ztf"
)
OPENASTRO_FINK_ENABLED = bool(OPENASTRO_FINK_USERNAME and OPENASTRO_FINK_GROUP_ID) and (
    not OPENASTRO_OFFLINE or is_on_loopback(OPENASTRO_FINK_KAFKA_SERVERS)
)

OPENASTRO_LASAIR_ZTF_URL = _text("OPENASTRO_LASAIR_ZTF_URL", "https://lasair-ztf.lsst.ac.uk/api")
OPENASTRO_LASAIR_ZTF_TOKEN = _text("OPENASTRO_LASAIR_ZTF_TOKEN")
OPENASTRO_LASAIR_RUBIN_URL = _text(
    "OPENASTRO_LASAIR_RUBIN_URL", "https://api.lasair.lsst.ac.uk/api"
)
OPENASTRO_LASAIR_RUBIN_TOKEN = _text("OPENASTRO_LASAIR_RUBIN_TOKEN")

OPENASTRO_ANTARES_URL = _text("OPENASTRO_ANTARES_URL", "https://api.antares.noirlab.edu/v2")
OPENASTRO_ANTARES_TAGS = _list(
    "OPENASTRO_ANTARES_TAGS",
    "young_extragalactic_candidate,high_amplitude_transient_candidate,dwarf_nova_outburst,"
    "young_rubin_transients",
)

OPENASTRO_TNS_URL = _text("OPENASTRO_TNS_URL", "https://www.wis-tns.org")
OPENASTRO_TNS_BOT_ID = _text("OPENASTRO_TNS_BOT_ID")
OPENASTRO_TNS_BOT_NAME = _text("OPENASTRO_TNS_BOT_NAME")
OPENASTRO_TNS_API_KEY = _text("OPENASTRO_TNS_API_KEY")

OPENASTRO_GAIA_ALERTS_URL = _text(
    "OPENASTRO_GAIA_ALERTS_URL", "http://gsaweb.ast.cam.ac.uk/alerts/alerts.csv"
)

OPENASTRO_AAVSO_URL = _text("OPENASTRO_AAVSO_URL", "https://apps.aavso.org/v2/api")
OPENASTRO_AAVSO_TARGET_TOOL_URL = _text(
    "OPENASTRO_AAVSO_TARGET_TOOL_URL", "https://targettool.aavso.org/TargetTool/api/v1"
)
OPENASTRO_AAVSO_TARGET_TOOL_KEY = _text("OPENASTRO_AAVSO_TARGET_TOOL_KEY")
OPENASTRO_VSX_URL = _text("OPENASTRO_VSX_URL", "https://vsx.aavso.org/index.php")

# {year} stands for the season.
OPENASTRO_OGLE_URL = _text(
    "OPENASTRO_OGLE_URL", "https://www.astrouw.edu.pl/ogle/ogle4/ews/{year}/lenses.par"
)
OPENASTRO_KMTNET_URL = _text(
    "OPENASTRO_KMTNET_URL", "https://kmtnet.kasi.re.kr/~ulens/event/{year}/listpage.dat"
)
OPENASTRO_MOA_URL = _text(
    "OPENASTRO_MOA_URL", "https://moaprime.massey.ac.nz/alerts/index/moa/{year}"
)

OPENASTRO_NEOCP_URL = _text(
    "OPENASTRO_NEOCP_URL", "https://www.minorplanetcenter.net/Extended_Files/neocp.json"
)
OPENASTRO_MPC_ORBIT_URL = _text(
    "OPENASTRO_MPC_ORBIT_URL", "https://data.minorplanetcenter.net/api/get-orb"
)
OPENASTRO_MPC_COMETS_URL = _text(
    "OPENASTRO_MPC_COMETS_URL", "https://www.minorplanetcenter.net/iau/MPCORB/CometEls.txt"
)
OPENASTRO_SCOUT_URL = _text("OPENASTRO_SCOUT_URL", "https://ssd-api.jpl.nasa.gov/scout.api")
OPENASTRO_MPC_EPHEMERIS_URL = _text(
    "OPENASTRO_MPC_EPHEMERIS_URL", "https://cgi.minorplanetcenter.net/cgi-bin/confirmeph2.cgi"
)
