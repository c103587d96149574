"""Reads the headers of all capture programs into one convention."""

from ..cards import Cards, number, text
from ..results import FrameInfo
from . import filters, pointing, times
from .dialects import Dialect, dialect_of
from .stated import TYPE_KEYS

CALIBRATION_FRAMES = {
    "dark": "dark",
    "bias": "bias",
    "zero": "bias",
    "offset": "bias",
    "flat": "flat",
}
MAX_GAIN_E_PER_ADU = 500.0


def describe(cards: Cards) -> FrameInfo:
    dialect = dialect_of(cards)
    timing = times.timing(cards, dialect)
    centre, scale_arcsec = pointing.solved_centre(cards) or (
        pointing.mount_pointing(cards, dialect, timing.mid or timing.end),
        pointing.optical_scale_arcsec(cards),
    )
    filter_name = text(cards, "FILTER", "FILTNAME", "FILTER1", "FILTERS")
    mosaic = filters.bayer_pattern(cards)
    return FrameInfo(
        software=dialect.name,
        frame_type=frame_type(cards),
        start=timing.start,
        mid=timing.mid,
        end=timing.end,
        time_doubt=timing.doubt,
        exposure_s=times.exposure_s(cards),
        frames_stacked=times.frames_stacked(cards),
        pointing=centre,
        scale_arcsec=scale_arcsec,
        gain_e_per_adu=_gain(cards, dialect),
        saturation_adu=number(cards, "SATURATE", "SATLEVEL", "MAXLIN", "WHTLVLN", above=0)
        or dialect.saturation_adu,
        filter_name=filter_name,
        band=filters.measured_band(filter_name, bool(mosaic) or filters.has_colour_planes(cards)),
        bayer_pattern=mosaic,
        site=pointing.site(cards, dialect),
        object_name=text(cards, "OBJECT", "OBJNAME", "FIELD"),
        telescope=text(cards, "TELESCOP"),
        camera=text(cards, "INSTRUME"),
        pixel_size_um=pointing.pixel_size_um(cards),
        focal_length_mm=pointing.focal_length_mm(cards),
    )


def frame_type(cards: Cards) -> str:
    written = text(cards, *TYPE_KEYS).lower()
    if "light" in written.replace("twilight", ""):
        return "light"
    return next((kind for word, kind in CALIBRATION_FRAMES.items() if word in written), "light")


def _gain(cards: Cards, dialect: Dialect) -> float | None:
    # On most cameras GAIN is a whole-numbered setting, not a number of electrons.
    setting = number(cards, "GAIN") or 0.0
    is_physical = dialect.gain_card_is_e_per_adu or (setting < 20 and not setting.is_integer())
    keys = ("EGAINSAV", "EGAIN", "CVF", *(["GAIN"] if is_physical else []))
    return number(cards, *keys, above=1e-4, upto=MAX_GAIN_E_PER_ADU)
