"""Stores and lots over the whole run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.report import style
from parkwatt.report.day_axis import FEW_DAYS, count_on_y, day_bars, mark_days
from parkwatt.report.run.series import RunSeries


def stores_figure(run: RunSeries) -> Figure | None:
    """Each store's level."""
    if not (rows := len(run.stores)):
        return None
    figure, panels = style.new_figure(rows, height_in=0.7 + 1.1 * rows, sharex=True)
    x_label = mark_days(panels[-1], run.dates, 14)
    for axes, store in zip(panels, run.stores, strict=True):
        _levels(axes, run, store.realised, store.colour)
        axes.set_ylim(bottom=0)
        style.label(axes, x_label if axes is panels[-1] else "", "level (kWh)", store.title)
    return figure


def lots_figure(run: RunSeries) -> Figure | None:
    """For each lot, how full it was, over the energy that passed its plugs each day."""
    if not len(run.results.sessions):
        return None
    rows = 2 * len(run.lots)
    figure, panels = style.new_figure(rows, height_in=0.7 + 1.25 * rows, sharex=True)
    x_label = mark_days(panels[-1], run.dates, 14)
    for name, vehicles, energy in zip(run.lots, panels[::2], panels[1::2], strict=True):
        occupancy = run.occupancy(name)
        _levels(vehicles, run, occupancy.realised, occupancy.colour)
        if occupancy.beside:
            _levels(vehicles, run, occupancy.beside[1], style.ALERT, occupancy.beside[0])
        count_on_y(vehicles)
        style.label(vehicles, y=occupancy.unit, title=occupancy.title)
        charged, discharged = (
            run.by_day(run.of_lot(name, f"{way}_kw")) * run.step_hours
            for way in ("charge", "discharge")
        )
        day_bars(energy, charged, color=occupancy.colour)
        title = f"{style.plain(name)}: charged"
        if discharged.max() > NOTHING:
            day_bars(energy, -discharged, color=occupancy.colour, alpha=0.5)
            title += ", and below zero discharged"
        energy.axhline(0, color=style.GREY, linewidth=0.6)
        style.label(energy, x_label if energy is panels[-1] else "", "energy (kWh/day)", title)
    if any(axes.get_legend_handles_labels()[0] for axes in panels):
        style.legend(figure)
    return figure


def _levels(axes: Axes, run: RunSeries, values: Floats, colour: str, label: str = "") -> None:
    """Every step of a short run; of a long one, each day's range and mean."""
    if len(run.dates) <= FEW_DAYS:
        x = np.interp(np.arange(len(values)) + 1, run.firsts, range(len(run.firsts)))
        axes.plot(x, values, ":" if label else "-", color=colour, linewidth=1.2, label=label)
        for midnight in range(1, len(run.dates)):
            axes.axvline(midnight, color=style.PALE, linewidth=0.5, zorder=0)
    else:
        low, high = run.by_day(values, np.minimum), run.by_day(values, np.maximum)
        day_bars(axes, high - low, low, color=colour, alpha=0.3)
        mean = run.by_day(values) / np.diff(run.firsts)
        axes.stairs(mean, baseline=None, color=colour, linewidth=0.8, label=label)
