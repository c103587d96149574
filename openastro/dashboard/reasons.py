"""The scheduler's rules, in a volunteer's words."""

from typing import NamedTuple

from campaigns_app.scheduler.entries import Entry

# What a rule means when it adds points, and when it takes them away.
PHRASES = {
    "base": ("Its base priority", ""),
    "burst_age": ("", "The afterglow is fading"),
    "time_critical": ("It cannot wait", ""),
    "coverage": ("It is overdue", "It was observed a short while ago"),
    "own_share": ("Your site has a part of its own in this", "Your site is not well placed"),
    "campaign": ("A campaign wants it", "Its campaign is held back"),
    "other_sites": ("It needs several sites at once", "Other sites are on it"),
    "not_due": ("", "Its next observation is not due yet"),
    "spread": ("", "Neighbouring sites are steered to different targets"),
    "staying": ("You have begun observing it", ""),
    "unimaged": ("Nobody has imaged it yet", ""),
    "second_observer": ("A surprising point needs a second observer", ""),
    "altitude": ("", "It is low, or too near the zenith"),
    "airmass": ("", "Its light crosses a lot of air"),
    "twilight": ("", "The sky is not fully dark"),
    "moon": ("", "The Moon is close"),
    "rising": ("It is still rising", ""),
    "setting_soon": ("", "It is about to set"),
    "brightness": ("", "It is faint, or very bright, for your telescope"),
    "field": ("", "Your field is smaller than the area to cover"),
    "sampling": ("", "Your pixels do not suit the size of the stars"),
    "filters": ("", "You lack a filter that it needs"),
    "automation": ("", "A long series is hard to take by hand"),
    "throttled": ("", "Your site is throttled after a run of bad data"),
}
FACTORS = {
    "weather": "Cloud is here or on its way",
    "worth": "A minute on another target would add more",
}
NOTICEABLE_FACTOR = 0.95
PARTS = {
    "priority": ("Need", ""),
    "observability": ("Your sky", "Nothing is in its way"),
    "capability": ("Your telescope", "It suits your equipment"),
}


class ScorePart(NamedTuple):
    label: str
    score: float
    reasons: list[str]


def explain(entry: Entry) -> list[ScorePart]:
    parts = []
    for part, (label, all_is_well) in PARTS.items():
        rules = entry["score_rules"][part].items()
        reasons = [f"{_phrase(rule, points)} ({_signed(points)})" for rule, points in rules]
        parts.append(ScorePart(label, entry["score_breakdown"][part], reasons or [all_is_well]))
    return parts


def discounts(entry: Entry) -> list[str]:
    """What lowers the score as a whole."""
    return [
        f"{FACTORS.get(name, name)} (×{factor:.2f})."
        for name, factor in entry["score_factors"].items()
        if factor < NOTICEABLE_FACTOR
    ]


def headline(entry: Entry) -> str:
    """The rule that moves the priority most, apart from its base."""
    rules = {rule: p for rule, p in entry["score_rules"]["priority"].items() if rule != "base"}
    return _phrase(*max(rules.items(), key=lambda rule: abs(rule[1]))) if rules else ""


def _phrase(rule: str, points: float) -> str:
    return PHRASES.get(rule, ("", ""))[points < 0] or rule.replace("_", " ").capitalize()


def _signed(points: float) -> str:
    return f"{points:+.0f}".replace("-", "−")
