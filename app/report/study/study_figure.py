"""Draws any study's charts, and lists the numbers behind them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.experiments.studies.outcome import HOUR_OF_DAY, Chart, Panel
from parkwatt.report import style

_ROW_IN, _LEGEND_IN = 1.9, 0.45
_DASHES = ("-", (0, (3, 1.2)), (0, (1, 1)), (0, (5, 1, 1, 1)))
_MARKERS = "osD^"
"""Curves differ in more than colour, and one that lies on another can still be seen."""


@style.house_style()
def draw_chart(chart: Chart) -> Figure:
    """Panels in rows, under one legend."""
    rows = -(-len(chart.panels) // chart.columns)
    figure, grid = style.new_figure(rows, chart.columns, height_in=rows * _ROW_IN + _LEGEND_IN)
    curves = [curve for panel in chart.panels for curve in panel.curves]
    colours = style.colours(curve.label for curve in curves if curve.kind not in ("band", "ring"))
    scales: dict[tuple[int, str], Axes] = {}
    for index, (axes, panel) in enumerate(zip(grid, chart.panels, strict=False)):
        if chart.same_scale:
            first = scales.setdefault((index // chart.columns, panel.y_label), axes)
            if first is not axes:
                axes.sharey(first)
        _draw_panel(axes, panel, colours)
    for unused in grid[len(chart.panels) :]:
        unused.remove()
    style.legend(figure, columns=5)
    return figure


def chart_table(chart: Chart) -> pd.DataFrame:
    """A row for each value drawn. Where x is a step, it is the step's start."""
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "panel": panel.title,
                    "curve": curve.label,
                    "x_axis": panel.x_label,
                    "y_axis": panel.y_label,
                    "x": np.asarray(curve.x)[: np.size(curve.y)],
                    "y": np.asarray(curve.y) + 0.0,
                    "y_low": np.nan if curve.low is None else np.asarray(curve.low),
                }
            )
            for panel in chart.panels
            for curve in panel.curves
        ),
        ignore_index=True,
    )


def _draw_panel(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    above = below = np.zeros(1)
    lines = 0
    for index, curve in enumerate(panel.curves):
        x, y = np.asarray(curve.x), np.asarray(curve.y, dtype=float)
        label, colour = style.plain(curve.label), colours.get(curve.label)
        dash, marker = _DASHES[lines % len(_DASHES)], _MARKERS[lines % len(_MARKERS)]
        lines += curve.kind in ("steps", "line", "front")
        match curve.kind:
            case "steps":
                axes.stairs(y, x, baseline=None, color=colour, ls=dash, lw=1.3, label=label)
            case "line":
                axes.plot(x, y, color=colour, ls=dash, lw=1.3, label=label)
            case "front":
                axes.plot(x, y, color=colour, marker=marker, ms=3, lw=1, label=label)
            case "ring":
                axes.plot(x, y, "o", ms=9, mfc="none", mec=style.INK, label=label)
            case "band":
                axes.stairs(y, x, baseline=curve.low, fill=True, color=style.PALE, label=label)
            case "stack":
                up, down = above + y.clip(min=0), below + y.clip(max=0)
                for edge, base in ((up, above), (down, below)):
                    base = np.broadcast_to(base, y.shape)
                    axes.stairs(edge, x, baseline=base, fill=True, color=colour, lw=0, label=label)
                above, below = up, down
            case "bars":
                width = 0.8 / len(panel.curves)
                places = np.arange(len(x))
                axes.bar(places + (index + 0.5) * width - 0.4, y, width, color=colour, label=label)
                axes.set_xticks(places, x.tolist())
    # A band's baseline would otherwise pin the axis to its own lowest value.
    axes.use_sticky_edges = bars = any(curve.kind == "bars" for curve in panel.curves)
    if panel.x_label == HOUR_OF_DAY:
        axes.set_xticks(range(0, 25, 6))
        axes.margins(x=0.01)
    elif not bars:
        style.round_ticks(axes.xaxis, steps=(1, 2, 2.5, 5, 10))
    style.label(axes, *(style.plain(text) for text in (panel.x_label, panel.y_label, panel.title)))
