"""Indoor temperature within its comfort band."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from parkwatt.report import style
from parkwatt.report.day_axis import mark_days
from parkwatt.report.run.series import RunSeries

_MOST_BUILDINGS = 6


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
    x = np.interp(np.arange(len(table)) + 1, run.firsts, range(len(run.firsts)))
    for axes, name in zip(panels, names, strict=True):
        own = table[name]
        axes.fill_between(x, own["min_c"], own["max_c"], color=style.PALE, label="comfort band")
        axes.plot(x, own["indoor_c"], color=style.INK, linewidth=1.0, label="indoor temperature")
        style.label(axes, x_label if axes is panels[-1] else "", "°C", style.plain(name))
    style.legend(figure)
    return figure
