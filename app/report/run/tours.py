"""A timetable's vehicles in a run's report."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from parkwatt.report import style
from parkwatt.report.day_axis import mark_days
from parkwatt.report.run.series import RunSeries
from parkwatt.sim.results.tours import vehicle_levels

_MOST_NAMED = 40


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
    days = np.interp(np.arange(len(levels) + 1), run.firsts, np.arange(len(run.firsts)))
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
