"""Common equipment, as values for the site form. Figures are the makers' nominal ones."""

Preset = dict[str, str | float]


def _optics(aperture_mm: int, focal_length_mm: int) -> Preset:
    return {"aperture_mm": aperture_mm, "focal_length_mm": focal_length_mm}


def _camera(model: str, pixel_um: float, columns: int, rows: int) -> Preset:
    return {
        "camera_model": model,
        "pixel_size_um": pixel_um,
        "sensor_width_mm": round(columns * pixel_um / 1000, 2),
        "sensor_height_mm": round(rows * pixel_um / 1000, 2),
    }


SMART_TELESCOPES: dict[str, Preset] = {
    name: _optics(*optics) | _camera(name, *sensor) | {"filters": "Clear"}
    for name, optics, sensor in (
        ("Celestron Origin", (152, 335), (2.4, 3096, 2080)),
        ("DWARF 3", (35, 150), (2.0, 3856, 2180)),
        ("Seestar S30", (30, 150), (2.9, 1920, 1080)),
        ("Seestar S50", (50, 250), (2.9, 1920, 1080)),
        ("Unistellar eVscope, eQuinox", (114, 450), (3.75, 1304, 976)),
        ("Unistellar eVscope 2, eQuinox 2", (114, 450), (2.9, 2048, 1536)),
        ("Vaonis Stellina", (80, 400), (2.4, 3072, 2048)),
        ("Vaonis Vespera II", (50, 250), (2.9, 3840, 2160)),
    )
}

TELESCOPES: dict[str, Preset] = {
    "51 mm f/4.9 refractor": _optics(51, 250),
    "80 mm f/7.5 refractor": _optics(80, 600),
    "100 mm f/5.5 refractor": _optics(100, 550),
    "130 mm f/5 Newtonian": _optics(130, 650),
    "150 mm f/5 Newtonian": _optics(150, 750),
    "200 mm f/5 Newtonian": _optics(200, 1000),
    "250 mm f/4.8 Newtonian": _optics(250, 1200),
    "8-inch f/2 RASA": _optics(203, 400),
    "8-inch f/8 Ritchey-Chrétien": _optics(203, 1624),
    "8-inch f/10 Schmidt-Cassegrain": _optics(203, 2032),
    "8-inch Schmidt-Cassegrain at f/6.3": _optics(203, 1280),
    "11-inch f/10 Schmidt-Cassegrain": _optics(279, 2800),
    "14-inch f/11 Schmidt-Cassegrain": _optics(356, 3910),
}

CAMERAS: dict[str, Preset] = {
    name: _camera(name, *sensor)
    for name, sensor in (
        ("IMX174 (ASI174, QHY174)", (5.86, 1936, 1216)),
        ("IMX183 (ASI183, QHY183)", (2.4, 5496, 3672)),
        ("IMX294 (ASI294, QHY294)", (4.63, 4144, 2822)),
        ("IMX455 (ASI6200, QHY600)", (3.76, 9576, 6388)),
        ("IMX533 (ASI533, QHY533)", (3.76, 3008, 3008)),
        ("IMX571 (ASI2600, QHY268)", (3.76, 6248, 4176)),
        ("IMX585 (ASI585)", (2.9, 3840, 2160)),
        ("KAF-8300", (5.4, 3326, 2504)),
        ("MN34230 (ASI1600)", (3.8, 4656, 3520)),
        ("24-megapixel APS-C camera", (3.72, 6000, 4000)),
    )
}

PRESETS = SMART_TELESCOPES | TELESCOPES | CAMERAS
