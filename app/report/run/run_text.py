"""A run's report in words and tables."""

import numpy as np
import pandas as pd

from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.schema.case import SPILLED, UNSERVED
from parkwatt.report.page import BOLD, Table, counted
from parkwatt.report.page import figure_text as number
from parkwatt.report.run.bill_text import largest_cost
from parkwatt.report.run.people_figures import outcomes
from parkwatt.report.run.series import RunSeries
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.service import served_shares
from parkwatt.sim.results.surprises import curtailment_text

_WORST_LISTED = 5
_COST_PARTS = {
    "grid": "Grid: energy, imbalance, fees and standing charges",
    "starts": "Starts of generators",
    "owners": "Paid to owners, less what they paid",
    "wear": "Wear of batteries",
    "demand_response": "Demand response: penalties less payments",
    "customers": "Paid by customers",
}
_END_PARTS = {
    "vehicles": "energy still owed to plugged-in vehicles",
    "stores": "change of the stores' levels",
    "shifted_load": "shifted load not yet made up",
}
_DAY_COLUMNS = {
    "forecast_cost": "Forecast cost (¤)",
    "expected_cost": "Expected cost (¤)",
    "expected_low": "80% range from (¤)",
    "expected_high": "80% range to (¤)",
    "realised_cost": "Realised cost (¤)",
    "gap": "Cost gap (¤)",
    "total_cost": "Total cost (¤)",
    "unmet_kwh": "Unmet (kWh)",
    "unserved_kwh": "Unserved (kWh)",
    "solver_gap": "Optimality gap (%)",
}


def answer(results: Results) -> str:
    """What the site paid, what drivers and loads went without, and what drove the cost."""
    summary, unit = results.summary, f" {results.case.currency}".rstrip()
    paid, billed = summary["realised_cost"], results.bill["amount"].sum()
    text = f"Over {counted(len(results.days), 'day')} the site "
    text += f"{'earned' if round(paid, 2) < 0 else 'paid'} {number(abs(paid))}{unit}"
    if len(results.bill) and round(billed - paid, 2):
        text += f" in all, with a grid bill of {number(billed)}{unit}"
    full, short, turned_away, _ = outcomes(results.sessions).values()
    if ended := full + short + turned_away:
        text += f", and drivers lacked {_amount(summary['unmet_kwh'], 'kWh')}: they left with all "
        text += f"they needed on {full:,} of {counted(ended, 'session')}"
    said = [f"{text}."]
    if unserved_kwh := summary["unserved_kwh"]:
        said.append(f"{_amount(unserved_kwh, 'kWh')} of load went unserved.")
    if cold := round(summary.get("cold_degree_hours", 0), 1):
        said.append(f"Buildings were too cold by {number(cold, 1)} degree hours.")
    if lowest_pu := summary.get("lowest_voltage_pu"):
        said.append(f"The feeder's lowest voltage was {lowest_pu:.3f} pu.")
    driver, cost = largest_cost(results)
    if round(cost, 2) > 0:
        said.append(f"The largest cost was {number(cost)}{unit}, for {driver}.")
    said.append(curtailment_text(summary.get("curtailed_kwh", 0), summary.get("curtailed_share")))
    return " ".join(filter(None, said))


def against_forecast(results: Results) -> str:
    """What the run cost against its forecast."""
    planned = results.days[results.days["forecast_cost"].notna()]
    if not len(planned):
        return "No plan was made, so there is no forecast to compare the cost with."
    cost, forecast = planned["realised_cost"].sum(), planned["forecast_cost"].sum()
    days = f"On the {counted(len(planned), 'day')} with a plan, the"
    lead = "The" if len(planned) == len(results.days) else days
    return f"{lead} realised cost was {number(cost)}, {_against(cost, forecast)}."


def _against(realised: float, forecast: float) -> str:
    gap = realised - forecast
    if not round(gap, 2):
        return "just as forecast"
    # A share of a forecast near zero, or of the other sign, would mislead.
    share = f" ({abs(gap / forecast):.1%})" if abs(gap) < abs(forecast) else ""
    side = "above" if gap > 0 else "below"
    return f"which is {number(abs(gap))}{share} {side} the forecast of {number(forecast)}"


def tiles(results: Results) -> list[tuple[str, str, str]]:
    """The few figures that follow the answer."""
    summary = results.summary
    unit = results.case.currency or "the case's currency"
    ended = ", with the end adjustment" * bool(round(summary.get("end_adjustment", 0), 2))
    found = [("Cash cost", number(_cash(results)), f"in {unit}{ended}")]
    if summary["sessions"]:
        charged = f"{number(summary['charged_kwh'], 0)} kWh charged"
        found.append(("Unmet energy", _amount(summary["unmet_kwh"], "kWh"), charged))
    if summary["unserved_kwh"]:
        found.append(("Unserved load", _amount(summary["unserved_kwh"], "kWh"), "see warnings"))
    if "cold_degree_hours" in summary:
        found.append(("Too cold", number(summary["cold_degree_hours"], 1), "degree hours"))
    imported = f"{number(summary['import_kwh'], 0)} kWh imported"
    found.append(("Peak import", _amount(summary["peak_import_kw"], "kW"), imported))
    return [
        *found,
        ("Total cost", number(summary["total_cost"]), "with penalties, which are no cash"),
    ]


def _cash(results: Results) -> float:
    """Folders of earlier releases do not state it."""
    return float(results.summary["realised_cost"] + results.summary.get("end_adjustment", 0))


def _amount(value: float, unit: str) -> str:
    return f"{number(value, 1 if value < 1000 else 0)} {unit}"


def cost_table(results: Results) -> Table:
    """From the parts of realised cost to total cost."""
    summary, penalty = results.summary, results.case.penalty
    rows = [
        (_COST_PARTS.get(part, part.replace("_", " ").capitalize()), cost)
        for part, cost in summary["cost_parts"].items()
        if cost
    ]
    rows.append((BOLD.format("Realised cost"), summary["realised_cost"]))
    for part, cost in summary.get("end_adjustment_parts", {}).items():
        if cost:
            rows.append((f"End adjustment: {_END_PARTS[part]}", cost))
    rows.append((BOLD.format("Cash cost"), _cash(results)))
    for what, price in (("unmet", penalty.unmet_per_kwh), ("unserved", penalty.unserved_per_kwh)):
        if kwh := summary[f"{what}_kwh"]:
            rows.append((f"Penalty for {number(kwh)} kWh {what}, at {price:g} each", kwh * price))
    if cold := summary.get("cold_degree_hours"):
        price = penalty.cold_per_degree_hour
        what = f"Penalty for {number(cold)} degree hours cold, at {price:g} each"
        rows.append((what, cold * price))
    if price := penalty.co2_per_kg:
        kg = summary["co2_kg"]
        rows.append((f"Penalty for {number(kg)} kg of CO2, at {price:g} each", kg * price))
    rows.append((BOLD.format("Total cost"), summary["total_cost"]))
    return Table(["Part", "Cost (¤)"], [[name, number(cost)] for name, cost in rows])


def days_table(run: RunSeries) -> Table:
    """A row for each day. The page also shows the picked day's row above its figure."""
    days = run.results.days.assign(gap=run.gap, solver_gap=100 * run.daily("solver_gap"))
    filled = days.columns.intersection(list(_DAY_COLUMNS))
    keys = [
        k for k in _DAY_COLUMNS if k == "realised_cost" or (k in filled and days[k].fillna(0).any())
    ]
    rows = [
        [
            day["date"],
            day["status"].replace("_", " "),
            *(number(day[key], signed=key == "gap") for key in keys),
        ]
        for day in days.to_dict("records")
    ]
    return Table(["Date", "Plan", *(_DAY_COLUMNS[key] for key in keys)], rows)


def energy_table(run: RunSeries) -> Table:
    """What every asset gave to the site and took from it, however small."""
    rows = []
    for (name, carrier), pair in run.flows.items():
        if name not in (UNSERVED, SPILLED) or (np.abs(pair) > NOTHING).any():
            kwh = [
                (sign * kw).clip(min=0).sum() * run.step_hours for sign in (1, -1) for kw in pair
            ]
            rows.append([name, carrier, *(number(each, 1) for each in kwh)])
    head = [
        f"{way}, {when} (kWh)" for way in ("Gives", "Takes") for when in ("planned", "realised")
    ]
    return Table(["Asset", "Carrier", *head], rows)


def owners_table(sessions: pd.DataFrame) -> Table:
    """All visits, and each way of dividing them that sets some apart."""
    groups = {"All": sessions}
    for column, yes, no in (
        ("booked", "Booked", "Not booked"),
        ("allows_discharge", "Discharge allowed", "No discharge"),
    ):
        if sessions[column].nunique() > 1:
            groups |= {yes: sessions[sessions[column]], no: sessions[~sessions[column]]}
    if sessions["lot"].nunique() > 1:
        groups |= {f"At {lot}": rows for lot, rows in sessions.groupby("lot", sort=False)}
    sums = ["charged_kwh", "discharged_kwh", "unmet_kwh"]
    rows = [
        [
            name,
            number(len(visits), 0),
            *(number(visits[key].sum(), 1) for key in sums),
            number(visits.loc[visits["plug_in"].notna(), "bill"].mean()),
        ]
        for name, visits in groups.items()
    ]
    head = ["Charged (kWh)", "Discharged (kWh)", "Unmet (kWh)", "Mean bill (¤)"]
    return Table(["Sessions", "Number", *head], rows)


def worst_served_table(sessions: pd.DataFrame) -> Table:
    """The sessions that left with the smallest share of their need."""
    shares = served_shares(sessions)
    rows = []
    for index, share in shares[shares < 1].head(_WORST_LISTED).items():
        session = sessions.loc[[index]].iloc[0]
        hours = (session["depart"] - session["arrive"]) / pd.Timedelta(hours=1)
        figures = hours, session["target_kwh"] - session["arrival_kwh"], 100 * share
        arrival = f"{session['arrive']:%Y-%m-%d %H:%M}"
        rows.append([session["id"], arrival, *(number(figure, 1) for figure in figures)])
    return Table(["Session", "Arrived", "Stayed (h)", "Needed (kWh)", "Got (%)"], rows)
