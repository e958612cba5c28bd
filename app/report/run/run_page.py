"""The report of one run."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parkwatt.report import style
from parkwatt.report.background import meanwhile
from parkwatt.report.day_axis import FEW_DAYS
from parkwatt.report.page import Table, packed, write_page
from parkwatt.report.run import beyond, forecast_text, limits, member_text, run_text
from parkwatt.report.run.bill_text import bill_of
from parkwatt.report.run.cost_figures import gap_parts
from parkwatt.report.run.day_figure import DayFigure
from parkwatt.report.run.people_figures import members_figure
from parkwatt.report.run.replay import replay
from parkwatt.report.run.run_figures import draw_all
from parkwatt.report.run.series import RunSeries
from parkwatt.report.run.timeline import timelines
from parkwatt.sim.results.results import Results
from parkwatt.sim.saving.files import write_text


def write_run_report(results: Results, folder: str | Path, fork: bool = False) -> Path:
    """Write report.html and figures/ in a draft of a run's folder, and return the page's path.

    `fork` lets copies of this process share the drawing; it is for the command line.
    """
    folder, run = Path(folder), RunSeries(results)
    days = DayFigure(run)
    figures = draw_all(run, days, 0, members=False)

    def save_png(*names: str) -> None:
        # Not PDF, since embedding its fonts takes longer than all the rest of the report.
        for name in names:
            style.save_figure(figures[name], folder / "figures", name, ["png"])

    (folder / "figures").mkdir(parents=True, exist_ok=True)
    # The day is the slowest figure to draw, and the only one that is laid out already.
    with meanwhile(lambda: save_png("day"), fork):
        for figure in figures.values():
            style.lay_out(figure)
        with meanwhile(lambda: save_png(*figures.keys() - {"day"}), fork):
            drawings = {name: style.svg_text(figure) for name, figure in figures.items()}
            if members := members_figure(run):
                drawings["members"] = style.svg_text(members)
                style.save_figure(members, folder / "figures", "members", ["png"])
            return _write_page(run, days, figures["day"], drawings, folder)


def _write_page(
    run: RunSeries, days: DayFigure, day_figure: Figure, drawings: dict[str, str], folder: Path
) -> Path:
    """The figures as SVG, and the page that holds them."""
    values = _facts(run) | {
        "figures": {name: style.embed(svg, f"Figure: {name}") for name, svg in drawings.items()},
        "frames": days.frames(day_figure),
        "packed_days": [
            packed(days.swap(day) | {"hours": hours}) for day, hours in enumerate(timelines(run))
        ],
    }
    taken_bytes = sum(map(len, [*drawings.values(), *values["packed_days"]]))
    values["replay"] = replay(run, taken_bytes)
    for name, svg in drawings.items():
        write_text(folder / "figures" / f"{name}.svg", svg)
    return write_page(folder / "report.html", "run/run.html", **values)


def _facts(run: RunSeries) -> dict[str, Any]:
    results = run.results
    members, gaps = results.members, run.gap
    worst = int(np.nan_to_num(np.abs(gaps)).argmax())
    facts = {
        "title": results.case.title or "Untitled case",
        "case": results.case,
        "summary": results.summary,
        "settlement": "spot"
        if results.case.plan.method == "none"
        else results.case.grid.settlement,
        "dates": run.dates,
        "long_run": len(run.dates) > FEW_DAYS,
        "answer": run_text.answer(results),
        "against_forecast": run_text.against_forecast(results),
        "expected_cost": forecast_text.expected_cost_text(results.summary),
        "broken_bound": forecast_text.broken_bound_text(results.summary),
        "tiles": run_text.tiles(results),
        "worst_day": (run.dates[worst], gaps[worst]) if abs(gaps[worst]) >= 0.005 else None,
        "gap": {part: values.sum() for part, values in gap_parts(results.days).items()},
        "bill": bill_of(results),
        "cost_table": run_text.cost_table(results),
        "days_table": run_text.days_table(run),
        "energy_table": run_text.energy_table(run),
        "owners_table": run_text.owners_table(results.sessions),
        "worst_served": run_text.worst_served_table(results.sessions),
        "limits_table": limits.limits_table(run),
        "limits_answer": limits.limits_answer(run),
        "beyond_table": beyond.beyond_table(results),
        "members_table": member_text.members_table(members),
        "members_text": member_text.members_text(members, results.case.sharing.rule),
        "requests_table": member_text.requests_table(results.summary),
    }
    tables = ((name, value) for name, value in facts.items() if isinstance(value, Table))
    return facts | {name: table.in_currency(results.case.currency) for name, table in tables}
