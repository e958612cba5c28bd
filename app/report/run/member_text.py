"""The members, and what demand response earned, in words and tables."""

from typing import Any

import pandas as pd

from parkwatt.inputs.readers.readings import listed
from parkwatt.report.page import Table, counted
from parkwatt.report.page import figure_text as number

_HALF_A_CENT = 0.005
_NAMED = 12
_MEMBER_COLUMNS = {
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "cold_degree_hours": "Too cold (degree hours)",
    "cost_alone": "Cost alone (¤)",
    "cost_together": "Cost together (¤)",
}


def members_text(members: pd.DataFrame, rule: str) -> list[str]:
    """What the community saves, and who loses by it."""
    together = f"Together the {counted(len(members), 'member')} paid the grid"
    said = [f"{together} {number(members['cost_together'].sum())}, shared by the rule {rule}."]
    if "shapley_error" in members:
        error = number(members["shapley_error"].max())
        said[0] += f" The shares are sampled, with a standard error of up to {error}."
    if members["cost_alone"].isna().any():
        return [
            *said,
            'With sharing.cost_alone = "never", the members were not compared with being alone.',
        ]
    saving = members["cost_alone"] - members["cost_together"]
    verdict = "saves" if saving.sum() > -_HALF_A_CENT else "loses"
    said.append(
        f"Alone they would have paid {number(members['cost_alone'].sum())} in all, so the "
        f"community {verdict} {number(abs(saving.sum()))}."
    )
    losses = (
        -saving.set_axis(members["member"]).loc[lambda each: each < -_HALF_A_CENT].sort_values()
    )
    if losses.empty:
        return [*said, "No member loses by joining."]
    names = (f"{name} ({number(loss)} more)" for name, loss in losses.items())
    verb = "loses" if len(losses) == 1 else "lose"
    return [*said, f"{counted(len(losses), 'member')} {verb} by joining: {listed(names, _NAMED)}."]


def members_table(members: pd.DataFrame) -> Table:
    """Each member's energy, and what the community saves it."""
    columns = {key: title for key, title in _MEMBER_COLUMNS.items() if key in members}
    rows = [
        [
            member["member"],
            *(number(member[key], 1 if key.endswith("kwh") else 2) for key in columns),
            number(member["cost_alone"] - member["cost_together"], signed=True),
        ]
        for member in members.to_dict("records")
    ]
    return Table(["Member", *columns.values(), "Saving (¤)"], rows)


def requests_table(summary: dict[str, Any]) -> Table | None:
    """Each demand response request: what was asked, delivered and earned."""
    columns = {
        "limit_kw": "Level (kW)",
        "peak_kw": "Peak (kW)",
        "baseline_peak_kw": "Peak if not asked (kW)",
        "delivered_kwh": "Delivered (kWh)",
        "excess_kwh": "Above the level (kWh)",
        "payment": "Payment (¤)",
        "penalty": "Penalty (¤)",
        "earned": "Earned (¤)",
    }
    rows = [
        [
            f"{request['start'][:16]} to {request['end'][:16]}".replace("T", " "),
            *(number(request[key], 1 if "_kw" in key else 2) for key in columns),
        ]
        for request in summary.get("demand_response", ())
    ]
    return Table(["Window", *columns.values()], rows) if rows else None
