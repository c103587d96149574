"""Finds an object's position by name, through the Sesame resolver of the CDS."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from django.conf import settings

from openastro.core.http import BadReplyError, Quota, Service, fetch

# A coordinator is waiting for the answer, so there is one short attempt.
SESAME = Service("Sesame", quotas=(Quota(5, 1),), deadline_s=10, attempts=1, max_wait_s=2)

_POSITION = re.compile(r"^%J\s+(\d+\.?\d*)\s*([+-]?\d+\.?\d*)", re.MULTILINE)
_MAIN_NAME = re.compile(r"^%I\.0\s+(?:NAME |V\* |\*\*? )?(.+)$", re.MULTILINE)


@dataclass(frozen=True)
class Resolved:
    name: str
    ra_deg: float
    dec_deg: float


def resolve(name: str) -> Resolved | None:
    """Ask SIMBAD, NED and VizieR in turn. None means that they do not know the name."""
    url = f"{settings.OPENASTRO_SESAME_URL.rstrip('/')}/SNV?{quote(name, safe='')}"
    return parse_reply(fetch(SESAME, url).text, name)


def parse_reply(text: str, asked: str) -> Resolved | None:
    position = _POSITION.search(text)
    if position is None:
        if not text.lstrip().startswith("#"):
            raise BadReplyError("Sesame: the reply is not in its text format.")
        return None
    ra_deg, dec_deg = float(position[1]), float(position[2])
    if ra_deg >= 360 or abs(dec_deg) > 90:
        raise BadReplyError(f"Sesame: {ra_deg}, {dec_deg} is not a position on the sky.")
    main_name = _MAIN_NAME.search(text)
    return Resolved(" ".join(main_name[1].split()) if main_name else asked, ra_deg, dec_deg)
