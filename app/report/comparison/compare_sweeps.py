"""Cost over the numeric keys of a comparison: a curve for each, and a map of two."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from parkwatt.common.arrays import Floats
from parkwatt.experiments.compare import sweeps
from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.experiments.compare.samples import ANNUAL_CASH, CASH, Samples
from parkwatt.report import style
from parkwatt.report.page import figure_text

CURVES = ("curve", "curve-2", "curve-3")
MARKERS = "os^DvP<"
LOOKS = [{"color": c, "marker": m} for c, m in zip(style.PALETTE, cycle(MARKERS), strict=False)]
COSTS = {
    "total_cost": ("Total cost", "per run"),
    "annual_cost": ("Annual cost", "a year"),
    CASH: ("Cash cost", "per run"),
    ANNUAL_CASH: ("Annual cash cost", "a year"),
}

_MOST_LINES, _MOST_MAPS = 8, 4
_MOST_WRITTEN = 8
"""On a map with more columns or rows, the cells are too small for their numbers."""
_BEST: dict[str, Any] = {"ls": "", "marker": "o", "ms": 10, "mfc": "none", "color": style.INK}
_LONGEST_PAYBACK_YEARS = 50


def money(comparison: Comparison) -> str:
    """The unit of a cost."""
    return style.plain(comparison.design.currency or "currency")


def edges(rows: pd.DataFrame, column: str) -> Floats:
    """Three rows: the values, and the low and high ends of their intervals."""
    return np.array(rows.reindex(columns=[column, f"{column}_low", f"{column}_high"]), float).T


def draw_band(axes: Axes, x: Any, estimates: Floats, **look: Any) -> None:
    """A line through its points, with the 95% interval around it."""
    value, low, high = estimates
    axes.plot(x, value, ms=4, linewidth=1.2, **look)
    # A point without an interval, such as the baseline's own difference, pinches the band.
    low, high = (np.where(np.isnan(edge), value, edge) for edge in (low, high))
    axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)


def band_legend(figure: Figure, more: dict[str, Artist] | None = None) -> None:
    """The first panel's lines, and what a band is."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True)) | (more or {})
    entries["95% interval"] = Patch(color=style.GREY, alpha=0.25, linewidth=0)
    style.legend(figure, entries, columns=min(110 // (max(map(len, entries)) + 8), 5))


def curve(comparison: Comparison, samples: Samples, place: int) -> Figure | None:
    """Cost, its paired difference, and payback or risk, over one of the numeric keys."""
    design, keys = comparison.design, sweeps.numeric_keys(comparison.design)
    if place >= len(keys):
        return None
    cost, unit, summary = design.ranked_on, money(comparison), comparison.summary
    points = comparison.curves[comparison.curves["key"] == keys[place]].dropna(subset=cost)
    if points.empty:
        return None
    points = points.merge(summary.filter(regex="^(variant$|payback|unmet_kwh)|cash"), on="variant")
    against = points["against"].unique()
    rival = against[0] if len(against) == 1 else points["line"].iloc[0]
    title, period = COSTS[cost]
    panels = {
        cost: (title, f"{unit} {period}"),
        f"{cost}_diff": (f"Difference {period}", f"{unit} against {style.plain(rival, 22)}"),
    }
    if samples.penalties_differ and not _hedges_differ(comparison):
        cash = ANNUAL_CASH if design.invests else CASH
        panels = {
            cash: (COSTS[cash][0], f"{unit} {period}"),
            "unmet_kwh": ("Unmet energy", "kWh per run"),
            f"{cost}_diff": ("With penalties", f"{unit} against {style.plain(rival, 22)}"),
        }
    if np.isfinite(points["payback_years"]).any():
        panels["payback_years"] = ("Payback", "years")
    elif len(panels) < 3 and points["cvar95_day_diff"].notna().any():
        panels["cvar95_day_diff"] = ("CVaR 95% of a day", f"difference ({unit})")
    shown = points.groupby("line", sort=False)[cost].min().nsmallest(_MOST_LINES).index
    lines = [(str(n), rows) for n, rows in points.groupby("line", sort=False) if n in shown]
    shape = (2, 2) if len(panels) == 4 else (1, len(panels))
    height_in = 0.7 + 2 * shape[0] + 0.06 * len(lines)
    figure, drawn = style.new_figure(*shape, height_in=height_in, sharex=True)
    for axes, (column, (title, y_label)) in zip(drawn, panels.items(), strict=True):
        for (name, rows), look in zip(lines, LOOKS, strict=False):
            estimates, x = edges(rows, column), rows["value"].to_numpy(float)
            if column == "payback_years":
                estimates[0, np.isinf(estimates[0])] = np.nan
                estimates[:, np.isnan(estimates[0])] = np.nan
                estimates[2] = estimates[2].clip(max=_payback_top(points))
            draw_band(axes, x, estimates, label=style.plain(name), **look)
            best = x == comparison.value if design.search else rows[cost].to_numpy().argmin()
            axes.plot(x[best], estimates[0, best], **_BEST)
        if column.endswith("_diff"):
            axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1)
        if column == "payback_years":
            axes.set_ylim(0, _payback_top(points))
        style.round_ticks(axes.xaxis, 5, whole=bool((points["value"] % 1 == 0).all()))
        axes.margins(x=0.07)
        axes.tick_params(labelbottom=True)
        style.label(axes, style.plain(keys[place], 34), y_label, title)
    if keys[place] not in design.variants[0].values:
        level = samples.estimate(samples.names[0], next(iter(panels))).value
        name = style.plain(samples.names[0])
        drawn[0].axhline(level, color=style.INK, linewidth=0.7, linestyle="--", label=name)
    for axes in drawn:
        axes.set_ylim(style.beyond_noise(axes.get_ylim()))
    ringed = "the size found" if design.search else "a line's lowest cost, with penalties"
    band_legend(figure, {ringed: Line2D([], [], **_BEST)})
    return figure


def _hedges_differ(comparison: Comparison) -> bool:
    settings = {
        tuple(item for item in variant.operation.items() if item[0].startswith("plan."))
        for variant in comparison.design.variants
    }
    return len(settings) > 1


def _payback_top(points: pd.DataFrame) -> float:
    """Room for every payback; an interval that reaches "never" runs off the top."""
    years, _, high = edges(points, "payback_years")
    longest = years[np.isfinite(years)].max()
    wanted = np.nan_to_num(high[np.isfinite(years)], nan=0, posinf=np.inf).max()
    return float(1.1 * max(longest, min(wanted, 2 * longest, _LONGEST_PAYBACK_YEARS)))


def cost_map(comparison: Comparison, samples: Samples) -> Figure | None:
    """Cost above the lowest, over the two numeric keys with the most values."""
    design, keys = comparison.design, sweeps.numeric_keys(comparison.design)[:2]
    cost = design.ranked_on
    costs = comparison.summary.set_index("variant")[cost]
    groups = {
        name: pd.DataFrame([{**each.values, "variant": each.name} for each in variants])
        for name, variants in (sweeps.lines(design, keys) if len(keys) == 2 else {}).items()
        if costs[[each.name for each in variants]].notna().any()
    }
    if not groups:
        return None
    lowest = pd.Series({name: costs[rows["variant"]].min() for name, rows in groups.items()})
    shown = [name for name in groups if name in lowest.nsmallest(_MOST_MAPS).index]
    drawn = costs[pd.concat([groups[name]["variant"] for name in shown])]
    best, columns = str(drawn.idxmin()), min(len(shown), 2)
    height = -(-len(shown) // columns)
    figure, panels = style.new_figure(height, columns, height_in=0.6 + 2.7 * height)
    for axes, name in zip(panels, shown, strict=False):
        grid = groups[name].pivot(index=keys[1], columns=keys[0], values="variant")
        above = grid.map(lambda variant: costs[variant] - costs[best]).to_numpy(float)
        most = max(drawn.max() - costs[best], 0.1)
        mesh = axes.pcolormesh(above, cmap="Blues", vmin=0, vmax=most, ec="white", linewidth=0.5)
        for (row, column), variant in np.ndenumerate(grid.to_numpy()):
            x, y, excess = column + 0.5, row + 0.5, above[row, column]
            colour = "white" if excess > 0.6 * most else style.INK
            if variant == best:
                axes.add_patch(Rectangle((column, row), 1, 1, fill=False, ec=style.ORANGE, lw=2))
            elif samples.verdict(variant, best, cost) in ("within noise", "identical"):
                axes.plot(column + 0.88, row + 0.8, ".", color=style.ORANGE, ms=7)
            if max(grid.shape) <= _MOST_WRITTEN:
                text = figure_text(excess, 0 if most >= 100 else 2, signed=True)
                axes.text(x, y, text, ha="center", va="center", color=colour, size=7)
        for axis, values in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            places = np.arange(0, len(values), -(-len(values) // 10))
            axis.set_ticks(places + 0.5, map(style.tick_text, values[places].astype(float)))
        axes.grid(visible=False)
        style.label(axes, style.plain(keys[0]), style.plain(keys[1]), style.plain(name))
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    title, period = COSTS[cost]
    bar = figure.colorbar(mesh, ax=panels, pad=0.02)
    bar.set_label(
        f"{title.lower()} with penalties, above the lowest ({money(comparison)} {period})", size=7
    )
    bar.ax.tick_params(length=0, labelsize=style.FONT_PT)
    style.round_ticks(bar.ax.yaxis)
    entries: dict[str, Artist] = {
        f"lowest: {figure_text(costs[best], 0 if abs(costs[best]) >= 100 else 2)}": Patch(
            fill=False, ec=style.ORANGE, lw=2
        ),
        "cannot be told from the lowest": Line2D([], [], ls="", marker=".", color=style.ORANGE),
    }
    style.legend(figure, entries)
    return figure
