"""Every figure of a comparison, by name."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.experiments.compare.samples import ANNUAL_CASH, CASH, Samples
from parkwatt.report import style
from parkwatt.report.comparison import compare_hedges, compare_sweeps
from parkwatt.report.comparison.compare_sweeps import COSTS, MARKERS, edges, money
from parkwatt.report.day_axis import FEW_DAYS, mark_days, middles

MOST_VARIANTS = 20
"""Of more, the figures show the baseline and the cheapest."""

_LONGEST_NAME = 48


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    """The report's figures by name. Those that the comparison has nothing for are left out."""
    return {name: figure for name, figure in draw_all(comparison).items() if figure}


def draw_all(comparison: Comparison) -> dict[str, Figure | None]:
    """Every name that a figure can have, with None where there is nothing for it."""
    painter = _Painter(comparison)
    found = comparison, painter.samples
    makers: dict[str, Callable[[], Figure | None]] = {
        **{
            name: partial(compare_sweeps.curve, *found, place)
            for place, name in enumerate(compare_sweeps.CURVES)
        },
        "map": partial(compare_sweeps.cost_map, *found),
        "igdt": partial(compare_hedges.igdt, *found),
        "interval": partial(compare_hedges.interval, *found),
        "differences": painter.differences,
        "distributions": painter.distributions,
        "risk": painter.risk,
        "days": painter.days,
        "trust": painter.trust,
    }
    with style.house_style():
        figures = {name: make() if len(painter.shown) else None for name, make in makers.items()}
        for figure in filter(None, figures.values()):
            style.add_fonts(figure)
    return figures


class _Painter:
    """Gives each variant one colour and one marker in all figures."""

    def __init__(self, comparison: Comparison) -> None:
        self.samples = Samples(comparison.design, comparison.runs, comparison.days)
        self.first = self.samples.names[0]
        table = comparison.summary.set_index("variant").query("runs > 0")
        self.unit, cost = money(comparison), comparison.design.ranked_on
        cash = ANNUAL_CASH if comparison.design.invests else CASH
        self.panels = {
            cash: (COSTS[cash][0], f"{COSTS[cash][1]} ({self.unit})"),
            "unmet_kwh": ("Unmet energy", "per run (kWh)"),
            cost: ("With penalties", f"{COSTS[cost][1]} ({self.unit})"),
        }
        cheapest = table[cost].where(table.index != self.first, -np.inf)
        self.shown = table[table.index.isin(cheapest.nsmallest(MOST_VARIANTS).index)]
        self.colours = style.colours(self.shown.index)
        self.markers = dict(zip(self.shown.index, cycle(MARKERS)))

    def differences(self) -> Figure | None:
        """Each variant less the baseline, replication by replication."""
        rows = self.shown[self.shown["total_cost_diff"].notna()]
        return None if rows.empty else self._strips(rows, self.first)

    def distributions(self) -> Figure:
        """Every run, and each variant's mean."""
        return self._strips(self.shown, None)

    def risk(self) -> Figure | None:
        """The mean day against the dearest days, as paired differences from the baseline."""
        rows = self.shown[self.shown["cvar95_day_diff"].notna()]
        if rows.empty:
            return None
        figure, (axes,) = style.new_figure(height_in=2.8 + _legend_in(self.shown))
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        axes.axvline(0, color=style.GREY, linewidth=0.6)
        point: dict[str, Any] = {"linestyle": "", "ms": 7, "mec": "white", "zorder": 3}
        axes.plot(0, 0, **point, **self._look(self.first))
        days = len(self.samples.dates(self.first))
        means, tails = edges(rows, "total_cost_diff").T / days, edges(rows, "cvar95_day_diff").T
        for name, x, y in zip(rows.index, means, tails, strict=True):
            look = self._look(name)
            axes.plot(x[1:], y[[0, 0]], x[[0, 0]], y[1:], color=look["color"], linewidth=1)
            axes.plot(x[0], y[0], **point, **look)
        style.figures_on_x(axes, 7)
        axes.margins(0.08)
        axes.set(xlim=style.beyond_noise(axes.get_xlim()), ylim=style.beyond_noise(axes.get_ylim()))
        style.label(
            axes,
            f"difference in the mean day ({self.unit})",
            f"difference in CVaR 95% ({self.unit})",
            f"A day's total cost, less that of {_name(self.first)}",
        )
        style.legend(figure, columns=_legend_columns(self.shown))
        return figure

    def days(self) -> Figure | None:
        """When the differences arise."""
        costs = {name: self.samples.daily(name, "total_cost") for name in self.shown.index}
        if self.first not in costs:
            return None
        base = costs.pop(self.first)
        lines = {name: (cost - base).mean().dropna() for name, cost in costs.items()}
        title = f"Each day's total cost, less that of {_name(self.first)}"
        return self._by_day(lines, f"difference ({self.unit})", title)

    def trust(self) -> Figure | None:
        """Owners' mean trust at each day's end, with the range of the replications."""
        trust = {name: self.samples.daily(name, "mean_trust") for name in self.shown.index}
        if not any((table < 1).any(axis=None) for table in trust.values()):
            return None
        lines = {name: table.mean().dropna() for name, table in trust.items()}
        return self._by_day(lines, "trust (0 to 1)", "Owners' mean trust", trust)

    def _strips(self, rows: pd.DataFrame, less: str | None) -> Figure:
        height_in = 1.05 + 0.33 * max(len(rows), 2)
        figure, panels = style.new_figure(1, len(self.panels), height_in=height_in, sharey=True)
        for axes, (key, (title, unit)) in zip(panels, self.panels.items(), strict=True):
            estimates = edges(rows, key if less is None else f"{key}_diff")
            for place, name in enumerate(rows.index):
                values = self.samples.values(name, key, less).to_numpy()
                # Steps of the golden ratio spread the dots evenly, and the same each time.
                jitter = ((np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5) * 0.5
                colour = self.colours[name]
                axes.plot(values, place + jitter, "o", ms=3.5, mew=0, color=colour, alpha=0.7)
                mean, *interval = estimates[:, place]
                axes.plot(interval, [place] * 2, "|-", color=style.INK, linewidth=1.3, ms=6)
                axes.plot(mean, place, "D", ms=4.5, color=style.INK, mfc="white")
            if less:
                axes.axvline(0, color=style.INK, linewidth=0.7, zorder=1)
            axes.margins(x=0.08)
            axes.set_xlim(style.beyond_noise(axes.get_xlim()))
            style.figures_on_x(axes, 3 if np.abs(axes.get_xlim()).max() >= 1000 else 4)
            axes.grid(axis="y", visible=False)
            style.label(axes, f"{'difference ' * bool(less)}{unit}", title=title)
        panels[0].set_yticks(range(len(rows)), [_name(name) for name in rows.index])
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
        dot = "one replication" if less is None else f"one replication, less {_name(less)}"
        entries: dict[str, Artist] = {
            dot: Line2D([], [], ls="", marker="o", ms=3, color=style.GREY),
            "mean": Line2D([], [], ls="", marker="D", ms=4.5, color=style.INK, mfc="white"),
        }
        if rows.filter(regex="^total_cost.*_low$").notna().any(axis=None):
            entries["95% interval"] = Line2D([], [], color=style.INK, linewidth=1.3)
        style.legend(figure, entries)
        return figure

    def _by_day(
        self,
        lines: dict[str, "pd.Series[float]"],
        y_label: str,
        title: str,
        ranges: dict[str, pd.DataFrame] | None = None,
    ) -> Figure | None:
        dates = sorted({date for line in lines.values() for date in line.index})
        if len(dates) < 2:
            return None
        rows = self.shown.loc[list(lines)]
        figure, (axes,) = style.new_figure(height_in=2.5 + _legend_in(rows))
        x, (size, width) = middles(len(dates)), (3.5, 1.2) if len(dates) <= FEW_DAYS else (1, 0.6)
        for name, line in lines.items():
            axes.plot(x, line.reindex(dates), ms=size, linewidth=width, **self._look(name))
            if ranges:
                low, high = ranges[name].min().reindex(dates), ranges[name].max().reindex(dates)
                axes.fill_between(x, low, high, color=self.colours[name], alpha=0.15, linewidth=0)
        if not ranges:
            axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1)
        axes.set_ylim(style.beyond_noise(axes.get_ylim()))
        style.label(axes, mark_days(axes, dates, 10), y_label, title)
        style.legend(figure, columns=_legend_columns(rows))
        return figure

    def _look(self, name: str) -> dict[str, Any]:
        return {"color": self.colours[name], "marker": self.markers[name], "label": _name(name)}


def _name(name: object) -> str:
    return style.plain(name, _LONGEST_NAME)


def _legend_columns(rows: pd.DataFrame) -> int:
    """As many as fit the figure's width."""
    return min(110 // (max(len(_name(name)) for name in rows.index) + 8), 5)


def _legend_in(rows: pd.DataFrame) -> float:
    return 0.18 * -(-len(rows) // _legend_columns(rows))
