"""A fitted fleet against the log that it was fitted on."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.inputs.vehicles.fit import KINDS_OF_DAY, Days, Fit
from parkwatt.report.style import BLUE, ORANGE, house_style, label, legend, new_figure, round_ticks

_LOG: dict[str, Any] = {"color": BLUE, "linestyle": "-", "label": "log"}
_FLEET: dict[str, Any] = {"color": ORANGE, "linestyle": "--", "label": "fitted fleet"}
_LEAST_STAYS_IN_AN_HOUR = 5
_TITLES = {"weekday": "Weekdays", "weekend": "Weekend days"}


@house_style()
def fit_figure(fit: Fit) -> Figure:
    """A column of panels for each kind of day that has stays."""
    kinds = [kind for kind in KINDS_OF_DAY if len(fit.logged[kind].stays)]
    stated = "early_hours" in fit.fleet.model_fields_set
    figure, panels = new_figure(4 + stated, len(kinds), height_in=1.7 * (4 + stated) + 0.3)
    for column, kind in enumerate(kinds):
        axes, logged, drawn = panels[column :: len(kinds)], fit.logged[kind], fit.drawn[kind]
        usual_hours = logged.stays["arrive_hour"].astype(int).value_counts()
        shown = usual_hours.index[usual_hours >= _LEAST_STAYS_IN_AN_HOUR]
        for days, style in ((logged, _LOG), (drawn, _FLEET)):
            hours = np.bincount(days.stays["arrive_hour"].astype(int), minlength=24)
            axes[0].stairs(hours / days.count, range(25), linewidth=1.6, **style)
            _by_hour(axes[1], days, "stay_hours", shown, style)
            _by_hour(axes[2], days, "energy_kwh", shown, style)
            _cumulative(axes[3], _energy_by_day(days), style)
            if stated:
                _cumulative(axes[4], days.stays["early_hours"].dropna(), style)
        by_hour = {
            "arrivals (per hour)": f"{_TITLES[kind]} ({logged.count}), {fit.first} to {fit.last}",
            "duration (h)": "Duration: median, 10th to 90th percentile",
            "energy (kWh)": "Energy: median, 10th to 90th percentile",
        }
        for panel, (quantity, title) in zip(axes, by_hour.items(), strict=False):
            label(panel, "local hour of arrival (h)", quantity, title)
            panel.set(xlim=(0, 24), xticks=range(0, 25, 6))
            panel.set_ylim(bottom=0)
        label(axes[3], "energy of a day (kWh)", "days with no more (%)")
        round_ticks(axes[3].xaxis)
        if stated:
            label(axes[4], "left before the stated time (h)", "sessions with no more (%)")
            low, high = drawn.stays["early_hours"].quantile([0.005, 0.995])
            axes[4].set_xlim(low - 1, high + 1)
    legend(figure)
    return figure


def _by_hour(
    axes: Axes, days: Days, column: str, shown: "pd.Index[int]", style: dict[str, str]
) -> None:
    hour = days.stays["arrive_hour"].astype(int)
    values = days.stays[column][hour.isin(shown)].groupby(hour)
    low, median, high = (values.quantile(share).reindex(range(24)) for share in (0.1, 0.5, 0.9))
    middles = np.arange(24) + 0.5
    axes.fill_between(middles, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.plot(middles, median, marker=".", color=style["color"], linestyle=style["linestyle"])


def _energy_by_day(days: Days) -> "pd.Series[float]":
    totals = days.stays.groupby("day")["energy_kwh"].sum().to_numpy()
    return pd.Series(np.append(totals, np.zeros(days.count - len(totals))))


def _cumulative(axes: Axes, values: "pd.Series[float]", style: dict[str, str]) -> None:
    shares = np.arange(1, len(values) + 1) / max(len(values), 1) * 100
    axes.step(
        np.sort(values), shares, where="post", color=style["color"], linestyle=style["linestyle"]
    )
