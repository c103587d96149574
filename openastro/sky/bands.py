"""Filter names. Case matters only where it tells Johnson-Cousins (R, I) from Sloan (r, i)."""

import re
from functools import lru_cache

CLEAR = "Clear"

_SPELLINGS = {
    CLEAR: "clear c cv cr l lum luminance none nofilter open unfiltered ircut uvircut",
    "U": "johnsonu bessellu",
    "B": "b bj johnsonb bessellb",
    "V": "v vj johnsonv bessellv",
    "R": "rc cousinsr bessellr",
    "I": "ic cousinsi besselli",
    "u": "su up u' sloanu sdssu",
    "g": "sg gp g' sloang sdssg",
    "r": "sr rp r' sloanr sdssr",
    "i": "si ip i' sloani sdssi",
    "z": "z sz zp zs z' sloanz sdssz",
}
_BANDS = {
    spelling: band for band, spellings in _SPELLINGS.items() for spelling in spellings.split()
}


@lru_cache(maxsize=1024)
def band_of(filter_name: str) -> str:
    """Return the standard band that a filter name stands for, or else the name itself."""
    name = filter_name.strip()
    spelling = re.sub(r"[\s_/-]", "", name.lower()).replace("′", "'").replace("’", "'")
    return _BANDS.get(spelling) or _BANDS.get(spelling.rstrip("'"), name)
