"""Stores, buildings, lots and vehicles over the whole run."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.report import style
from parkwatt.report.day_axis import FEW_DAYS, count_on_y, day_bars, mark_days
from parkwatt.report.run.series import RunSeries
from parkwatt.sim.results.tours import vehicle_levels

_MOST_BUILDINGS, _MOST_NAMED = 6, 40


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


def comfort_figure(run: RunSeries) -> Figure | None:
    """A panel for each building, or group of homes; of many, those that were coldest."""
    if not run.results.case.has_buildings:
        return None
    rows = run.results.details
    rows = rows[rows["quantity"].isin(["indoor_c", "min_c", "max_c"])]
    table = rows.pivot(index="time", columns=["asset", "quantity"], values="realised")
    indoor_c, min_c = (table.xs(key, axis=1, level="quantity") for key in ("indoor_c", "min_c"))
    cold = pd.DataFrame(min_c - indoor_c).clip(lower=0).sum().round(4)
    names = cold.sort_values(ascending=False, kind="stable").index[:_MOST_BUILDINGS]
    figure, panels = style.new_figure(len(names), height_in=0.9 + 1.1 * len(names), sharex=True)
    x_label = mark_days(panels[-1], run.dates, 14)
    x = _step_edges(run)[1:]
    for axes, name in zip(panels, names, strict=True):
        own = table[name]
        axes.fill_between(x, own["min_c"], own["max_c"], color=style.PALE, label="comfort band")
        axes.plot(x, own["indoor_c"], color=style.INK, linewidth=1.0, label="indoor temperature")
        style.label(axes, x_label if axes is panels[-1] else "", "°C", style.plain(name))
    style.legend(figure)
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


def vehicles_figure(run: RunSeries) -> Figure | None:
    """Each vehicle's state of charge over the days, with the tours that were at risk."""
    results, sessions = run.results, run.results.sessions
    if "tours" not in results.summary:
        return None
    step_s = results.case.time.step_minutes * 60
    levels = vehicle_levels(sessions, results.charging, run.times, step_s)
    levels = levels[sorted(levels, key=lambda name: (len(str(name)), name))]
    percent = 100 * levels / sessions.groupby("owner")["capacity_kwh"].first()[levels.columns]
    names = list(levels)
    figure, (axes,) = style.new_figure(height_in=1.3 + 0.14 * min(len(names) + 2, _MOST_NAMED))
    days = _step_edges(run)
    rows = np.arange(len(names) + 1) - 0.5
    mesh = axes.pcolormesh(days, rows, percent.T, cmap="Blues", vmin=0, vmax=100, rasterized=True)
    figure.colorbar(mesh, pad=0.01).ax.tick_params(labelsize=style.FONT_PT)
    if len(at_risk := sessions[sessions["tour_short_kwh"] > 0]):
        left = days[run.times.searchsorted(at_risk["depart"])]
        places = levels.columns.get_indexer(pd.Index(at_risk["owner"]))
        axes.plot(left, places, "o", ms=4, color=style.ALERT, mec="white", label="tour at risk")
        style.legend(figure)
    named = range(0, len(names), -(-len(names) // _MOST_NAMED))
    axes.set_yticks(named, [style.plain(names[row]) for row in named])
    axes.invert_yaxis()
    axes.grid(False)
    style.label(axes, mark_days(axes, run.dates), title="State of charge (%)")
    return figure


def _step_edges(run: RunSeries) -> Floats:
    """Where the steps begin and end on an axis of days."""
    return np.interp(np.arange(len(run.times) + 1), run.firsts, range(len(run.firsts)))


def _levels(axes: Axes, run: RunSeries, values: Floats, colour: str, label: str = "") -> None:
    """Every step of a short run; of a long one, each day's range and mean."""
    if len(run.dates) <= FEW_DAYS:
        x = _step_edges(run)[1:]
        axes.plot(x, values, ":" if label else "-", color=colour, linewidth=1.2, label=label)
        for midnight in range(1, len(run.dates)):
            axes.axvline(midnight, color=style.PALE, linewidth=0.5, zorder=0)
    else:
        low, high = run.by_day(values, np.minimum), run.by_day(values, np.maximum)
        day_bars(axes, high - low, low, color=colour, alpha=0.3)
        mean = run.by_day(values) / np.diff(run.firsts)
        axes.stairs(mean, baseline=None, color=colour, linewidth=0.8, label=label)
