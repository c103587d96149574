"""The alert funnel and GCN."""

import hashlib

from openastro.core.offline import is_on_loopback

from .environment import OPENASTRO_OFFLINE, env

OPENASTRO_FILTERED_ALERT_DAYS: int = env.int("OPENASTRO_FILTERED_ALERT_DAYS", default=30)
# Einstein Probe triggers from a signal-to-noise of 7.
OPENASTRO_WEAK_XRAY_SNR: float = env.float("OPENASTRO_WEAK_XRAY_SNR", default=8.0)

OPENASTRO_GCN_CLIENT_ID: str = env.str("OPENASTRO_GCN_CLIENT_ID", default="")
OPENASTRO_GCN_CLIENT_SECRET: str = env.str("OPENASTRO_GCN_CLIENT_SECRET", default="")
OPENASTRO_GCN_DOMAIN: str = env.str("OPENASTRO_GCN_DOMAIN", default="") or "gcn.nasa.gov"
_OWN_SERVERS: str = env.str("OPENASTRO_GCN_SERVERS", default="")
OPENASTRO_GCN_SERVERS = _OWN_SERVERS or f"kafka.{OPENASTRO_GCN_DOMAIN}:9092"
# Two networks in one group would each get half the notices, so the name depends on the account.
OPENASTRO_GCN_GROUP_ID: str = env.str("OPENASTRO_GCN_GROUP_ID", default="") or (
    f"openastro-{hashlib.sha256(OPENASTRO_GCN_CLIENT_ID.encode()).hexdigest()[:12]}"
)

_CLASSIC_TYPES = (
    *("FERMI_GBM_ALERT", "FERMI_GBM_FLT_POS", "FERMI_GBM_GND_POS", "FERMI_GBM_FIN_POS"),
    *("SWIFT_BAT_GRB_POS_ACK", "SWIFT_XRT_POSITION", "SWIFT_UVOT_POS"),
    *("ICECUBE_ASTROTRACK_GOLD", "ICECUBE_ASTROTRACK_BRONZE"),
)
OPENASTRO_GCN_TOPICS: list[str] = env.list("OPENASTRO_GCN_TOPICS", default=[]) or [
    *(f"gcn.classic.voevent.{kind}" for kind in _CLASSIC_TYPES),
    *(f"gcn.notices.svom.voevent.{instrument}" for instrument in ("grm", "eclairs", "mxt")),
    "gcn.notices.einstein_probe.wxt.alert",
    "gcn.notices.swift.bat.guano",
    "gcn.notices.icecube.gold_bronze_track_alerts",
    "igwn.gwalert",
]

_HAS_ACCOUNT = bool(OPENASTRO_GCN_CLIENT_ID and OPENASTRO_GCN_CLIENT_SECRET)
OPENASTRO_GCN_ENABLED = (_HAS_ACCOUNT and not OPENASTRO_OFFLINE) or is_on_loopback(_OWN_SERVERS)
