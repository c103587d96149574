"""What a header says has been done to the pixels already."""

import re

from ..cards import Cards, text

# In the words of MaxIm DL, Siril, PixInsight, ASTAP, AstroImageJ, ccdproc and IRAF.
STEPS = {
    "bias": (
        ("SUBBIAS", "ZEROCOR", "BIASCORR"),
        r"bias[ -]?(subtract|correct)|master ?bias(?!enabled: false|path: *$)",
    ),
    "dark": (
        ("SUBDARK", "DARKCOR", "DARKCORR", "DARK_CNT"),
        r"dark[ -]?(subtract|correct)|master ?dark(?!enabled: false|path: *$)",
    ),
    "flat": (
        ("FLATCOR", "FLATCORR", "FLAT_CNT"),
        r"flat[ -]?(field|correct)|master ?flat(?!enabled: false|path: *$)",
    ),
}
NOT_DONE = ("", "0", "FALSE", "NO", "NONE", "OMIT", "SKIPPED")


def applied_steps(cards: Cards) -> tuple[str, ...]:
    history = "\n".join(cards.get("HISTORY") or ()).lower()
    return tuple(
        step
        for step, (keys, words) in STEPS.items()
        if step[0].upper() in text(cards, "CALSTAT").upper()
        or text(cards, *keys).upper() not in NOT_DONE
        or re.search(words, history, re.MULTILINE)
    )
