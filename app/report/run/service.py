"""The worst-served sessions in a run's report."""

import pandas as pd

from parkwatt.report.page import Table
from parkwatt.report.page import figure_text as number
from parkwatt.sim.results.service import served_shares

_LISTED = 5


def worst_served_table(sessions: pd.DataFrame) -> Table:
    """The sessions that left with the smallest share of their need."""
    shares = served_shares(sessions)
    rows = []
    for index, share in shares[shares < 1].head(_LISTED).items():
        session = sessions.loc[[index]].iloc[0]
        hours = (session["depart"] - session["arrive"]) / pd.Timedelta(hours=1)
        figures = hours, session["target_kwh"] - session["arrival_kwh"], 100 * share
        arrival = f"{session['arrive']:%Y-%m-%d %H:%M}"
        rows.append([session["id"], arrival, *(number(figure, 1) for figure in figures)])
    return Table(["Session", "Arrived", "Stayed (h)", "Needed (kWh)", "Got (%)"], rows)
