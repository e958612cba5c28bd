"""Every figure of a run, by name."""

import datetime

from matplotlib.figure import Figure

from parkwatt.inputs.errors import InputError
from parkwatt.report import style
from parkwatt.report.run import beyond, cost_figures, limits, people_figures, site_figures
from parkwatt.report.run.day_figure import DayFigure
from parkwatt.report.run.series import RunSeries
from parkwatt.sim.results.results import Results


def run_figures(
    results: Results, day: str | datetime.date | int | None = None
) -> dict[str, Figure]:
    """The report's figures by name. Those that the run has nothing for are left out.

    `day` chooses the day of `day` and `front`: a date, or its place in the run from 0. Left out,
    it is the first.
    """
    run = RunSeries(results)
    return draw_all(run, DayFigure(run), _place(run, day))


def draw_all(run: RunSeries, days: DayFigure, day: int, members: bool = True) -> dict[str, Figure]:
    """`members` is the one figure that must wait until every member has been run by itself."""
    with style.house_style():
        figures = {
            "cost": cost_figures.cost_figure(run),
            "gap": cost_figures.gap_figure(run),
            "promises": cost_figures.promises_figure(run),
            "radii": cost_figures.radii_figure(run),
            "front": cost_figures.front_figure(run, day),
            "day": days.draw(day),
            "stores": site_figures.stores_figure(run),
            "comfort": site_figures.comfort_figure(run),
            "lots": site_figures.lots_figure(run),
            "vehicles": site_figures.vehicles_figure(run),
            "circuits": limits.circuits_figure(run),
            "feeder": beyond.feeder_figure(run.results),
            "owners": people_figures.owners_figure(run),
            "trust": people_figures.trust_figure(run),
            "members": people_figures.members_figure(run) if members else None,
            "fallbacks": people_figures.fallbacks_figure(run),
        }
        for figure in filter(None, figures.values()):
            style.add_fonts(figure)
    return {name: figure for name, figure in figures.items() if figure}


def _place(run: RunSeries, day: str | datetime.date | int | None) -> int:
    wanted = f"{day:%Y-%m-%d}" if isinstance(day, datetime.date) else day or 0
    for place, date in enumerate(run.dates):
        if wanted in (place, date):
            return place
    raise InputError(
        f"day = {day!r} is not in this run. Give a date from {run.dates[0]} to {run.dates[-1]}, "
        f"or a number from 0 to {len(run.dates) - 1}."
    )
