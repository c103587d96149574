"""Draws a fit's plot to a file."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openastro.analysis.plots import Panel, Plot, Style

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
STYLES: dict[Style, dict[str, Any]] = {
    "points": {"fmt": "o", "markersize": 3.5, "elinewidth": 0.7},
    "faint": {"fmt": "o", "markersize": 2.5, "alpha": 0.35, "markeredgewidth": 0},
    "limits": {"fmt": "v", "markersize": 5, "fillstyle": "none"},
    "line": {"fmt": "-", "linewidth": 1.3, "zorder": 3},
    "dashed": {"fmt": "--", "linewidth": 1},
}
MAX_IN_LEGEND = 12


def draw(plot: Plot, path: Path, title: str) -> None:
    heights = [1.3 if panel.minor else 6 if panel.equal_axes else 4 for panel in plot.panels]
    # A dollar sign in a site's name is not mathematics.
    with rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}):
        figure = Figure(figsize=(8, sum(heights) + 0.5), dpi=130, layout="constrained")
        figure.suptitle(title)
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        above = None
        for row, panel in enumerate(plot.panels):
            axes = figure.add_subplot(grid[row], sharex=above if panel.minor else None)
            _draw_panel(axes, panel)
            if panel.minor and above:
                above.set_xlabel("")
                above.tick_params(labelbottom=False)
            above = axes
        figure.savefig(path)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    for each in panel.series:
        colour = "#222" if each.group is None else COLOURS[each.group % len(COLOURS)]
        axes.errorbar(
            each.x, each.y, each.y_error, color=colour, label=each.label, **STYLES[each.style]
        )
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.x_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.xaxis.set_minor_formatter("")
    if panel.y_down:
        axes.invert_yaxis()
    if panel.x_leftward:
        axes.invert_xaxis()
    if panel.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")
    if 0 < sum(bool(each.label) for each in panel.series) <= MAX_IN_LEGEND:
        axes.legend(fontsize="small")
