"""A light curve as one HTML file, which holds every point and opens with no server."""

import html
import math
from typing import Any

import numpy as np

from openastro.dashboard.charts.curve_data import curve_columns
from targets_app.models.target import Target

# Past this many, SVG is too slow and the file draws with WebGL.
MOST_SVG_POINTS = 3000
# For a white page. A reader takes red for R, so the usual bands keep their own colours.
BAND_COLOURS = {"U": "#7b3fbf", "B": "#1f5fd0", "V": "#1a9650", "R": "#d62728", "I": "#a8620a"}
HOVER = "%{y:.3f} at %{x:.5f}<br>%{text}"


def curve_document(target: Target, credit: str) -> str:
    # Only this download needs the package, so no process pays for it at start-up.
    from plotly import colors, graph_objects

    curve = curve_columns(target)
    origin = math.floor(curve["bjd_tdb"][0]) if len(curve["bjd_tdb"]) else 0
    figure = graph_objects.Figure(
        _traces(curve, origin, colors.qualitative.Antique),
        {
            "template": "plotly_white",
            "title": {"text": _as_text(target.name), "subtitle": {"text": _as_text(credit)}},
            "showlegend": True,
            "xaxis": {"title": f"BJD_TDB − {origin}", "zeroline": False},
            "yaxis": {"title": "Magnitude", "autorange": "reversed", "zeroline": False},
        },
    )
    config = {"displaylogo": False, "toImageButtonOptions": {"scale": 2}}
    return str(figure.to_html(config=config, include_plotlyjs=True, default_height="95vh"))


def _traces(curve: dict[str, Any], origin: int, palette: list[str]) -> list[dict[str, Any]]:
    site_names = np.array([_as_text(site["name"]) for site in curve["sites"]], object)
    is_doubted = curve["doubt"] > 0
    series = np.column_stack([curve["is_relative"], curve["filter"], curve["is_limit"], is_doubted])
    traces = []
    for is_relative, band, is_limit, in_doubt in np.unique(series, axis=0).tolist():
        rows = (series == (is_relative, band, is_limit, in_doubt)).all(axis=1)
        name = _as_text(curve["filters"][band])
        is_apart = is_relative > curve["is_relative"].min() or in_doubt > is_doubted.min()
        trace = {
            "type": "scatter" if len(series) <= MOST_SVG_POINTS else "scattergl",
            "mode": "markers",
            "name": name
            + ", relative" * is_relative
            + ", upper limits" * is_limit
            + ", unconfirmed" * in_doubt,
            "x": curve["bjd_tdb"][rows] - origin,
            "y": curve["magnitude"][rows],
            "error_y": {"array": curve["mag_error"][rows], "visible": not is_limit, "width": 0},
            "text": site_names[curve["site"][rows]],
            "hovertemplate": HOVER,
            "marker": {
                "color": BAND_COLOURS.get(name, palette[band % len(palette)]),
                "symbol": "triangle-down-open" if is_limit else "circle" + "-open" * in_doubt,
            },
            # Magnitudes with an arbitrary zero would flatten the calibrated ones, as would typos.
            "visible": "legendonly" if is_apart else True,
        }
        traces.append(trace)
    return traces


def _as_text(name: str) -> str:
    """Plotly reads a subset of HTML in every label."""
    return html.escape(name, quote=False)
