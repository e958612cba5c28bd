"""How owners and members fared, and how well the agents heard each other."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.report import style
from parkwatt.report.day_axis import count_on_y, day_bars, day_line, mark_days
from parkwatt.report.page import figure_text
from parkwatt.report.run.series import RunSeries

_BINS = 20
_MOST_GROUPS = 12
_MOST_NAMED = 40


def outcomes(sessions: pd.DataFrame) -> dict[str, int]:
    """How many visits ended in each way."""
    completed, short = sessions["status"] == "completed", sessions["unmet_kwh"] > 0
    return {
        "got all they needed": int((completed & ~short).sum()),
        "left short": int((completed & short).sum()),
        "got no charger": int((sessions["status"] == "turned_away").sum()),
        "still there at the end": int(sessions["status"].isin(["plugged_in", "waiting"]).sum()),
    }


def owners_figure(run: RunSeries) -> Figure | None:
    """How visits ended, how much was lacking, and the bills."""
    sessions = run.results.sessions
    if not len(sessions):
        return None
    unmet = sessions["unmet_kwh"].to_numpy(dtype=float)
    bills = sessions.loc[sessions["plug_in"].notna(), "bill"].to_numpy(dtype=float)
    lacking, billed = bool(unmet.any()), bool(bills.any())
    figure, panels = style.new_figure(1, 1 + lacking + billed, height_in=2.2)
    counts = {name: count for name, count in outcomes(sessions).items() if count}
    colours = [
        style.ALERT if name in ("left short", "got no charger") else style.GREY for name in counts
    ]
    bars = panels[0].barh(list(counts), list(counts.values()), 0.6, color=colours)
    panels[0].bar_label(bars, fmt="{:,.0f}", fontsize=style.FONT_PT, padding=2)
    panels[0].set(xlim=(0, 1.3 * max(counts.values())), ylim=(max(len(counts), 3) - 0.5, -0.5))
    _name_rows(panels[0], list(counts), whole=True)
    style.label(panels[0], "visits", title="Outcomes")
    if lacking:
        _histogram(panels[1], unmet[unmet > 0], style.ALERT)
        style.label(panels[1], "unmet energy (kWh)", "visits", "Those who lacked energy")
    if billed:
        _histogram(panels[-1], bills, style.GREY)
        style.label(panels[-1], f"bill ({run.money})", "visits", "Bills")
    return figure


@style.house_style()
def members_figure(run: RunSeries) -> Figure | None:
    """Each group's cost alone and together, and what each member saves."""
    members = run.results.members
    if len(members) < 2 or members["cost_alone"].isna().any():
        return None
    homes = {home: each.name for each in run.results.case.prosumer for home in each.home_names}
    group = members["member"].map(homes).where(members["kind"] == "home", members["member"])
    # The community's own assets are one member, whose name an asset may also have.
    group = group.where(members["kind"] != "site", "the site's own assets")
    by = group if group.nunique() <= _MOST_GROUPS else "every " + members["kind"]
    sums = members.groupby(by, sort=False)[["cost_alone", "cost_together"]].sum()
    named = len(members) <= _MOST_NAMED
    height_in = max(2.2, 1 + 0.3 * len(sums), 1 + 0.15 * len(members) * named)
    figure, (costs, savings) = style.new_figure(1, 2, height_in=height_in)
    rows, colours = np.arange(len(sums)), [run.colour(name) for name in sums.index]
    costs.barh(rows - 0.19, sums["cost_alone"], 0.34, fc="white", ec=colours)
    costs.barh(rows + 0.19, sums["cost_together"], 0.34, color=colours)
    costs.fill([], [], fc="white", ec=style.GREY, label="alone")
    costs.fill([], [], color=style.GREY, label="together")
    costs.invert_yaxis()
    _name_rows(costs, [style.plain(name, 24) for name in sums.index])
    style.label(costs, f"cost ({run.money})", title="Cost")
    saving = (members["cost_alone"] - members["cost_together"]).to_numpy()
    if named:
        colours = [style.ALERT if each < 0 else style.GREY for each in saving]
        bars = savings.barh(range(len(saving)), saving, 0.7, color=colours)
        texts = [figure_text(each, signed=True) for each in saving]
        savings.bar_label(bars, texts, fontsize=style.FONT_PT, padding=2)
        savings.use_sticky_edges = False
        savings.margins(x=0.35, y=0.02)
        savings.invert_yaxis()
        _name_rows(savings, [style.plain(name, 24) for name in members["member"]])
    else:
        _histogram(savings, saving.round(6), style.GREY)
    style.label(savings, f"saving ({run.money})", "" if named else "members", "Saving by joining")
    for axes in (costs, savings):
        axes.axvline(0, color=style.GREY, linewidth=0.6)
    style.legend(figure)
    return figure


def trust_figure(run: RunSeries) -> Figure | None:
    """Owners' mean trust, if it ever left its start."""
    trust = run.daily("mean_trust")
    if not (np.abs(trust - 1) > NOTHING).any():
        return None
    figure, (axes,) = style.new_figure(height_in=2.1)
    day_line(axes, trust, color=style.INK)
    style.label(axes, mark_days(axes, run.dates, 14), "mean trust (0 to 1)")
    return figure


def fallbacks_figure(run: RunSeries) -> Figure | None:
    """Lost messages and safe rules by day, if there were any."""
    titles = {"messages_lost": "Messages lost", "fallbacks": "Fallbacks on a safe rule"}
    if not (found := [column for column in titles if run.daily(column).any()]):
        return None
    figure, panels = style.new_figure(1, len(found), height_in=2.1)
    for axes, column in zip(panels, found, strict=True):
        day_bars(axes, run.daily(column), color=style.ALERT)
        count_on_y(axes)
        style.label(axes, mark_days(axes, run.dates, 7), "number per day", titles[column])
    return figure


def _name_rows(axes: Axes, names: list[str], whole: bool = False) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.grid(False, axis="y")
    style.figures_on_x(axes, 4 if whole else 5, whole)


def _histogram(axes: Axes, values: Floats, colour: str) -> None:
    counts, edges = np.histogram(values, _BINS, (min(values.min(), 0), max(values.max(), 0)))
    axes.stairs(counts, edges, fill=True, color=colour)
    count_on_y(axes)
    style.round_ticks(axes.xaxis)
