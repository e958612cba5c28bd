"""The feeder, emissions and ageing in a run's report."""

import numpy as np
from matplotlib.figure import Figure

from parkwatt.report import style
from parkwatt.report.page import Table, figure_text
from parkwatt.sim.beyond.findings import TITLES
from parkwatt.sim.results.results import Results


def beyond_table(results: Results) -> Table:
    """The figures that the run has."""
    found = {title: results.summary[key] for key, title in TITLES.items() if key in results.summary}
    rows = [[title, figure_text(x, 3 if "(pu)" in title else 1)] for title, x in found.items()]
    return Table(["Figure", "Value"], rows)


def feeder_figure(results: Results) -> Figure | None:
    """Each phase's voltage along the feeder, at its worst time."""
    buses, network = results.voltages, results.case.network
    if network is None or buses["a_pu"].isna().all():
        return None
    figure, (axes,) = style.new_figure()
    # One line, broken after each section, is far quicker to draw than a line for each.
    sections = np.column_stack([buses["upstream"], buses.index, np.full(len(buses), -1)]).ravel()
    for phase, colour in zip("ABC", style.PALETTE, strict=False):
        x, y = (
            np.append(buses[k], np.nan)[sections] for k in ("distance_m", f"{phase.lower()}_pu")
        )
        axes.plot(x, y, color=colour, linewidth=1, label=f"phase {phase}")
    for limit in (network.min_pu, network.max_pu):
        axes.axhline(limit, color=style.ALERT, linestyle=":", linewidth=1, label="limits")
    title = f"Voltage at {buses['time'].iloc[0]:%Y-%m-%d %H:%M}"
    style.label(axes, "distance from the source (m)", "voltage (pu)", title)
    style.legend(figure)
    return figure
