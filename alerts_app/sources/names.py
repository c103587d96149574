"""Turns the names that one source quotes from another into that source's own identity."""

import re

from alerts_app.normalized import identity_key

TNS_NAME = re.compile(r"(?:(AT|SN|TDE|KN|FRB)\s*)?(\d{4}[a-z]{1,5}|\d{8}[A-Z]{1,5})", re.IGNORECASE)
SURVEY_NAMES = (
    ("ztf", re.compile(r"(ZTF\d\d[a-z]{7})")),
    ("rubin", re.compile(r"(?:LSST-A?P-DO-)?(\d{17,19})")),
    ("gaia", re.compile(r"(Gaia\d\d[a-z]{3})")),
    ("atlas", re.compile(r"(ATLAS\d\d[a-z]+)")),
    ("ogle", re.compile(r"(OGLE-\d{4}-[A-Z]+-\d{4})")),
)


def split_tns_name(name: str) -> tuple[str, str] | None:
    """The prefix and the bare name in `SN2020oi`. The prefix changes on classification."""
    match = TNS_NAME.fullmatch(name.strip())
    if not match:
        return None
    bare = match[2]
    # A year's first 26 objects have one capital; the rest are in lower case.
    is_capital = len(bare) == len("2023Q") or bare[:8].isdigit()
    return (match[1] or "").upper(), bare.upper() if is_capital else bare.lower()


def survey_key(name: str) -> str | None:
    for source, pattern in SURVEY_NAMES:
        if match := pattern.fullmatch(name):
            return identity_key(source, match[1])
    return None


def tns_identity(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The cross-ids and the aliases that a quoted TNS name adds to an alert."""
    if not (parts := split_tns_name(name)):
        return (), ()
    return (identity_key("tns", parts[1]),), (" ".join(parts).strip(),)
