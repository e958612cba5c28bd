"""The limits on charging in a run's report: a figure, a table and a sentence."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parkwatt.common.rounding import NOTHING
from parkwatt.report import style
from parkwatt.report.page import Table
from parkwatt.report.page import figure_text as number
from parkwatt.report.run.series import RunSeries
from parkwatt.sim.results.limits import AT_LIMIT

_MOST_DRAWN = 30
_BANDS = (
    ("at its limit", AT_LIMIT, np.inf, style.ALERT),
    ("75 to 100%", 0.75, AT_LIMIT, style.CONTRAST[0]),
    ("50 to 75%", 0.5, 0.75, style.SKY),
    ("under 50%", 0.0, 0.5, style.PALE),
)


def _limits(run: RunSeries) -> list[dict[str, Any]]:
    """Those that were longest at their limit come first. The first release recorded none."""
    limits = run.results.summary.get("limits", [])
    return sorted(limits, key=lambda limit: (-limit["hours_at_limit"], -limit["peak_share"]))


def circuits_figure(run: RunSeries) -> Figure | None:
    """How long each circuit carried what share of its limit."""
    circuits = [limit for limit in _limits(run) if limit["kind"] == "circuit"][:_MOST_DRAWN]
    if not circuits:
        return None
    details = run.results.details
    loads = details[details["quantity"] == "circuit_kw"].groupby("asset")["realised"]
    load_kw = np.abs([loads.get_group(circuit["name"]).to_numpy() for circuit in circuits])
    share = load_kw / np.array([[max(c["highest_limit_kw"], NOTHING)] for c in circuits])
    figure, (axes,) = style.new_figure(height_in=1.0 + 0.2 * len(circuits))
    rows, left = np.arange(len(circuits)), np.zeros(len(circuits))
    for name, low, high, colour in _BANDS:
        inside = (share >= low) & (share < high) & (load_kw > NOTHING)
        hours = inside.sum(axis=1) * run.step_hours
        axes.barh(rows, hours, 0.7, left, color=colour, label=name)
        left = left + hours
    axes.set_yticks(rows, [style.plain(circuit["name"], 50) for circuit in circuits])
    axes.set_ylim(len(circuits) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)
    style.round_ticks(axes.xaxis)
    style.label(axes, x="time under load (h)")
    style.legend(figure)
    return figure


def limits_table(run: RunSeries) -> Table:
    """A row for the connection, each lot's own limit and each circuit."""
    rows = []
    for limit in _limits(run):
        values = dict.fromkeys(number(limit[f"{end}_limit_kw"], 1) for end in ("lowest", "highest"))
        figures = [limit["peak_kw"], 100 * limit["peak_share"]]
        figures += [limit["hours_at_limit"], limit["unmet_kwh"]]
        rows.append(
            [limit["name"], limit["kind"], " to ".join(values), *(number(f, 1) for f in figures)]
        )
    head = ["Limit (kW)", "Peak (kW)", "Highest loading (%)", "At its limit (h)", "Unmet (kWh)"]
    return Table(["Name", "Kind", *head], rows)


def limits_answer(run: RunSeries) -> str:
    """Which limit held charging back."""
    reached = [limit for limit in _limits(run) if limit["hours_at_limit"]]
    if not reached:
        return "No circuit, lot or connection reached its limit while a vehicle was plugged in."
    longest, worst = reached[0], max(reached, key=lambda limit: limit["unmet_kwh"])
    text = (
        f"Charging was held back longest by {_called(longest)}, which was at its limit for "
        f"{number(longest['hours_at_limit'], 1)} h."
    )
    if not round(worst["unmet_kwh"], 1):
        return f"{text} No vehicle that met a limit left short."
    return (
        f"{text} Vehicles that met {'it' if worst is longest else _called(worst)} at its limit "
        f"went without {number(worst['unmet_kwh'], 1)} kWh."
    )


def _called(limit: dict[str, Any]) -> str:
    if limit["kind"] == "connection":
        return "the grid connection"
    return f"the {limit['kind']} “{limit['name']}”"
