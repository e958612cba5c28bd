"""What a run cost against its forecast, why, and what its plans promised."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parkwatt.common.arrays import Floats
from parkwatt.report import style
from parkwatt.report.day_axis import FEW_DAYS, day_bars, day_line, mark_days, middles
from parkwatt.report.page import figure_text
from parkwatt.report.run.series import RunSeries, without_noise

_MARKERS = "os^D"


def cost_figure(run: RunSeries) -> Figure:
    """Forecast and realised cost by day, over their difference."""
    forecast, realised = (run.daily(f"{key}_cost") for key in ("forecast", "realised"))
    missing = np.isnan(forecast)
    expects, charge = run.results.summary.get("expected_days"), run.daily("demand_charge_cost")
    apart = bool(expects and charge.any())
    heights = [2, *[1] * (not missing.all()), *[2] * apart]
    figure, panels = style.new_figure(
        len(heights), height_in=0.9 + 0.8 * sum(heights), sharex=True, height_ratios=heights
    )
    top = panels[0]
    if len(realised) <= FEW_DAYS and not missing.all():
        x = middles(len(realised))
        top.bar(x - 0.18, forecast, 0.34, fc="white", ec=style.INK, lw=0.8, label="forecast")
        top.bar(x + 0.18, realised, 0.34, color=style.GREY, label="realised")
    elif missing.all():
        day_bars(top, realised, color=style.GREY, label="realised")
    else:
        day_bars(top, realised, color=style.GREY, alpha=0.55, label="realised")
        day_line(top, forecast, color=style.INK, label="forecast")
    if expects:
        _draw_expected(panels[-1] if apart else top, run, beside=not apart)
    top.axhline(0, color=style.GREY, linewidth=0.6)
    x_label = mark_days(panels[-1], run.dates, 14)
    style.label(top, x_label if missing.all() else "", f"cost ({run.money})")
    if not missing.all():
        day_bars(panels[1], run.gap, color=style.INK)
        panels[1].axhline(0, color=style.GREY, linewidth=0.6)
        if missing.any():
            failed = np.where(missing, 0.0, np.nan)
            panels[1].plot(middles(len(failed)), failed, "x", color=style.ALERT, label="no plan")
        style.label(
            panels[1], "" if apart else x_label, f"cost gap ({run.money})", "Realised less forecast"
        )
    if apart:
        day_bars(panels[2], realised - charge, color=style.GREY, alpha=0.55, zorder=0.9)
        style.label(panels[2], x_label, f"cost ({run.money})", "Without demand charges")
    style.legend(figure)
    return figure


def _draw_expected(axes: Axes, run: RunSeries, beside: bool) -> None:
    """`beside` is for a panel in which the realised bars stand beside the forecast ones."""
    mean, low, high = (run.daily(f"expected_{key}") for key in ("cost", "low", "high"))
    is_short = len(mean) <= FEW_DAYS
    x, colour = middles(len(mean)) + 0.18 * (is_short and beside), style.CONTRAST[0]
    if is_short:
        axes.vlines(x, low, high, color=colour, linewidth=1.5, label="80% range")
        axes.plot(x, mean, "D", color=colour, markersize=4, label="expected")
    else:
        axes.fill_between(
            x, low, high, step="mid", color=colour, alpha=0.3, lw=0, label="80% range"
        )
        day_line(axes, mean, color=colour, label="expected")


def gap_parts(days: pd.DataFrame) -> dict[str, Floats]:
    """By source and day. A day without a plan has no gap, so it counts as zero."""
    planned = days["forecast_cost"].notna().to_numpy()
    names = [name for name in days.columns if name.startswith("gap_")] if planned.any() else []
    return {
        name.removeprefix("gap_"): without_noise(np.where(planned, days[name], 0.0))
        for name in names
    }


def gap_figure(run: RunSeries) -> Figure | None:
    """The gap's parts, in all and by day."""
    if not (parts := gap_parts(run.results.days)):
        return None
    figure, (whole, daily) = style.new_figure(1, 2, height_in=2.7, width_ratios=(2, 3))
    totals = [float(values.sum()) for values in parts.values()]
    bars = whole.bar(list(parts), totals, 0.65, color=style.CONTRAST)
    texts = [figure_text(total, signed=True) for total in totals]
    whole.bar_label(bars, texts, fontsize=style.FONT_PT, padding=2)
    whole.use_sticky_edges = False
    whole.margins(y=0.15)
    style.label(whole, "source", f"realised less forecast ({run.money})", "All days")
    up, down = np.zeros((2, len(run.dates)))
    for (name, values), colour in zip(parts.items(), style.CONTRAST, strict=True):
        day_bars(daily, values, np.where(values < 0, down, up), color=colour, label=name)
        up, down = up + values.clip(min=0), down + values.clip(max=0)
    if len(run.dates) <= FEW_DAYS:
        day_line(daily, run.gap, "D", linestyle="", color=style.INK, mfc="white", label="their sum")
    style.label(daily, mark_days(daily, run.dates, 7), f"cost gap ({run.money})", "By day")
    for axes in (whole, daily):
        axes.axhline(0, color=style.GREY, linewidth=0.6)
    style.legend(figure, columns=5)
    return figure


def promises_figure(run: RunSeries) -> Figure | None:
    """Realised cost against what each day's plan promised."""
    days = run.results.days
    if "cost_inside" not in days:
        return None
    figure, (axes,) = style.new_figure(height_in=2.7)
    low, high, cost = (run.daily(k) for k in ("promise_low", "promise_high", "realised_cost"))
    x = middles(len(days))
    if np.isnan(low).all():
        axes.hlines(high, x - 0.4, x + 0.4, color=style.INK, label="cost bound")
    else:
        day_bars(axes, high - low, np.where(np.isnan(low), cost, low), color=style.PALE)
        axes.fill([], [], color=style.PALE, label="range of the cost bound")
    kept, calm = (days[f"{k}_inside"].to_numpy(float, na_value=np.nan) for k in ("cost", "prices"))
    size = 6 if len(days) <= FEW_DAYS else 2.5
    for name, outcome, marker, colour in (
        ("kept", 1, "o", style.INK),
        ("missed", 0, "^", style.ALERT),
    ):
        for prices, state, fill in (("in range", 1, colour), ("out of range", 0, "white")):
            if (chosen := (kept == outcome) & (calm == state)).any():
                text = f"{name}, prices {prices}"
                axes.plot(x[chosen], cost[chosen], marker, c=colour, mfc=fill, ms=size, label=text)
    style.label(axes, mark_days(axes, run.dates, 14), f"realised cost ({run.money})")
    style.legend(figure, columns=3)
    return figure


def radii_figure(run: RunSeries) -> Figure | None:
    """Each day's radii."""
    names = [name for name in run.results.days.columns if name.startswith("radius_")]
    if not names:
        return None
    figure, (axes,) = style.new_figure(height_in=2.4)
    for name, marker, colour in zip(names, _MARKERS, style.CONTRAST, strict=False):
        text = name.removeprefix("radius_")
        day_line(axes, 100 * run.daily(name), marker, color=colour, label=text, clip_on=False)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    style.label(axes, mark_days(axes, run.dates, 14), "radius (% of the forecast)")
    style.legend(figure)
    return figure


def front_figure(run: RunSeries, day: int) -> Figure | None:
    """One day's front, or the first if that day has none, beside those of all days."""
    fronts = {str(date): rows for date, rows in run.results.fronts.groupby("date", sort=False)}
    if not fronts:
        return None
    date = run.dates[day] if run.dates[day] in fronts else next(iter(fronts))
    if "deviation" not in fronts[date]:
        return _radii_front(fronts[date], date)
    figure, panels = style.new_figure(1, 1 + (len(fronts) > 1), height_in=2.8)
    front, one = fronts[date], panels[0]
    one.plot(front["deviation"], front["average"], ".-", color=style.GREY, lw=1, label="front")
    _mark_chosen(one, front["deviation"], front["average"], front["chosen"], 7)
    style.label(one, f"deviation ({run.money})", f"average cost ({run.money})", date)
    if len(fronts) > 1:
        _all_fronts(panels[1], run, fronts)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    style.legend(figure)
    return figure


def _all_fronts(axes: Axes, run: RunSeries, fronts: Mapping[str, pd.DataFrame]) -> None:
    points = [front[["deviation", "average"]].to_numpy() for front in fronts.values()]
    moves = [(each - each[0]) * (-1, 1) for each in points]
    axes.add_collection(LineCollection(moves, color=style.GREY, linewidth=0.6, alpha=0.6))
    chosen = np.concatenate([front["chosen"] for front in fronts.values()])
    saved, extra = np.concatenate(moves).T
    _mark_chosen(axes, saved, extra, chosen, 4)
    title = "Every day, against its cheapest plan"
    style.label(
        axes, f"deviation avoided ({run.money})", f"extra average cost ({run.money})", title
    )


def _mark_chosen(axes: Axes, x: object, y: object, chosen: object, size: float) -> None:
    at = np.asarray(chosen, dtype=bool)
    axes.plot(np.asarray(x)[at], np.asarray(y)[at], "D", color=style.INK, ms=size, label="chosen")


def _radii_front(front: pd.DataFrame, date: str) -> Figure:
    """More than two objectives: each point is a line across them."""
    figure, (axes,) = style.new_figure(height_in=2.6)
    radii = 100 * front.drop(columns=["date", "point", "chosen"])
    lines = [np.column_stack([np.arange(len(row)), row]) for row in radii.to_numpy(dtype=float)]
    axes.add_collection(LineCollection(lines, color=style.GREY, lw=0.5, alpha=0.5, label="front"))
    axes.plot(radii[front["chosen"]].to_numpy().T, "D-", color=style.INK, label="chosen")
    axes.set_xticks(range(radii.shape[1]), [name.removeprefix("radius_") for name in radii.columns])
    style.label(axes, "uncertain quantity", "radius (% of the forecast)", date)
    style.legend(figure)
    return figure
