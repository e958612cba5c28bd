"""Scenarios of a pooled lot, then IGDT on the buy and sell prices."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from parkwatt.experiments.studies.bench import Bench, Study
from parkwatt.experiments.studies.compare import below, falls, listed, percent, shown
from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.following import DAYS, follow_plans
from parkwatt.experiments.studies.outcome import Chart, Curve, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.case import GRID

FLEETS = (10, 50, 100)
BUDGETS = (0.0, 0.10, 0.25)
"""A budget of 0 stands for the first stage."""

# The paper's Table 3, by fleet, and its Table 4, by fleet and budget.
_PRINTED = {
    "cost": (48.2, 33.4, 64.2),
    "bought_kwh": (3528.4, 4721.1, 5563.3),
    "sold_kwh": (243.3, 536.3, 471.4),
    "charged_kwh": (533.0, 1634.2, 2487.9),
    "discharged_kwh": (302.9, 504.4, 450.9),
}
_PRINTED_BUY_PRICE = 0.044
_PRINTED_SELL_PRICE = {
    10: (0.039, 0.025, 0.017),
    50: (0.039, 0.034, 0.032),
    100: (0.039, 0.032, 0.028),
}

_LOT = "lot"
_AT_LIMIT = 0.99
_UNMOVED = 0.0005 / _PRINTED_BUY_PRICE
"""The greatest radius that the three decimals of the paper's Table 4 could hide."""

_MEASURES: Mapping[str, Callable[[Day], float]] = {
    "cost": Day.cost,
    "bought_kwh": lambda day: day.bought_kwh,
    "sold_kwh": lambda day: day.sold_kwh,
    "charged_kwh": lambda day: day.kwh(day.setpoint(_LOT, "charge_kw")),
    "discharged_kwh": lambda day: day.kwh(day.setpoint(_LOT, "discharge_kw")),
}


def _recompute(bench: Bench) -> Outcome:
    days = {}
    for fleet in FLEETS:
        size = {"lot.0.fleet.owners": fleet}
        days[fleet, 0.0] = bench.plan(f"{fleet} vehicles, first stage", size)
        for budget in BUDGETS[1:]:
            robust = size | {"plan.method": "igdt", "plan.budget": budget}
            days[fleet, budget] = bench.plan(f"{fleet} vehicles, budget {budget:.2f}", robust)
    first = {fleet: days[fleet, 0.0] for fleet in FLEETS}
    return _first_stage(first, bench.gap) + _second_stage(days) + follow_plans(bench)


def _first_stage(days: Mapping[int, Day], gap: float) -> Outcome:
    table = pd.DataFrame(
        {"quantity": quantity, "vehicles": fleet, "paper": printed, "ours": measure(days[fleet])}
        for quantity, measure in _MEASURES.items()
        for fleet, printed in zip(FLEETS, _PRINTED[quantity], strict=True)
    )
    day = days[50]
    few, some, many = (each.cost() for each in days.values())
    limit_kw = _AT_LIMIT * day.world.series(GRID)["import_limit_kw"].max()
    hours = [each.hours(each.flow(GRID) >= limit_kw) for each in days.values()]
    discharge_kw = day.setpoint(_LOT, "discharge_kw")
    at_peak = percent(day.kwh(discharge_kw, day.between(16, 19)), day.kwh(discharge_kw))
    findings = [
        Finding(
            "Cost is least with 50 vehicles, of 10 / 50 / 100",
            listed(_PRINTED["cost"], 1),
            listed((few, some, many), 1),
            "The cost with 50 is below both others by more than the optimality gap.",
            below(some, min(few, many), gap),
        ),
        Finding(
            "The lot discharges only at about 17:00",
            "in words",
            f"{shown(at_peak, 0, '%')} of its discharge",
            "With 50 vehicles, 90% of the discharge is between 16:00 and 19:00.",
            at_peak >= 90,
        ),
        Finding(
            "100 vehicles strain the connection",
            "often at 300 kW",
            f"{listed(hours, 1, ' h')} at the limit with 10 / 50 / 100",
            "The mean import is within 1% of its limit for longer with 100 than with 10 or 50.",
            hours[2] > max(hours[:2]),
        ),
    ]
    prices = [day.steps(side, day.forecast(GRID, f"{side}_price")) for side in ("buy", "sell")]
    net_demand = day.steps("net demand", day.flow(GRID) + day.flow(_LOT))
    charts = [
        Chart(
            "inputs",
            "Our forecast prices, and the net demand of all but the lot once the homes' batteries "
            "and shifting are planned (the paper's Fig. 6).",
            [Panel("Prices", "Price ($/kWh)", prices), Panel("Demand", "Power (kW)", [net_demand])],
        ),
        Chart(
            "schedule",
            "The first stage, as the mean over the scenarios (Fig. 7). Export and discharge are "
            "negative.",
            [each.charging(f"{fleet} vehicles", _LOT) for fleet, each in days.items()],
            columns=3,
        ),
        Chart(
            "lot-energy",
            "The pooled lot between its bounds, as the mean over the scenarios (Figs. 3 and 8).",
            [each.lot_energy(f"{fleet} vehicles", _LOT) for fleet, each in days.items()],
            columns=3,
        ),
    ]
    caption = "The first stage (the paper's Table 3). Cost is in dollars."
    return Outcome(findings, [Table("first-stage", caption, table)], charts)


def _second_stage(days: Mapping[tuple[int, float], Day]) -> Outcome:
    table = pd.DataFrame(_row(fleet, budget, day) for (fleet, budget), day in days.items())
    robust = table[table["budget"] > 0]
    buy, sell = robust["buy_radius"], robust["sell_radius"]
    by_fleet = {fleet: table[table["vehicles"] == fleet] for fleet in FLEETS}

    def falling(claim: str, paper: str, column: str) -> Finding:
        rows = [rows[column] for rows in by_fleet.values() if rows[column].max() >= 1]
        return Finding(
            claim,
            paper,
            "; ".join(f"{listed(rows[column])} kWh with {n}" for n, rows in by_fleet.items()),
            "From the first stage to a budget of 0.25 it falls by over 1% and never rises, for "
            "every fleet that has 1 kWh or more.",
            bool(rows) and all(map(falls, rows)),
        )

    findings = [
        Finding(
            "The radius goes to the sell price",
            "sell 0.13 to 0.56",
            f"sell {sell.min():.2f} to {sell.max():.2f}, on sales of at most "
            f"{shown(robust['sold_kwh'].max())} kWh",
            "For every fleet and budget, the sell radius is the greater.",
            bool((sell > buy).all()),
        ),
        Finding(
            "The buy price does not move",
            "buy 0",
            f"buy {buy.min():.2f} to {buy.max():.2f}",
            f"Every buy radius is under {_UNMOVED:.3f}, which the paper's rounding could hide.",
            bool((buy < _UNMOVED).all()),
        ),
        falling("Sales fall as the budget grows", "by up to 40%", "sold_kwh"),
        falling("Discharge falls as the budget grows", "in words", "discharged_kwh"),
    ]

    def bars(title: str, y_label: str, column: str) -> Panel:
        curves = [
            Curve(
                f"budget {budget:.2f}" if budget else "first stage",
                "bars",
                np.array(FLEETS, dtype=str),
                table.loc[table["budget"] == budget, column],
            )
            for budget in BUDGETS
        ]
        return Panel(title, y_label, curves, "Vehicles a day")

    chart = Chart(
        "budgets",
        "The second stage (Figs. 9, 11 and 12). A radius of 1 is the cap, which a plan reaches "
        "when it can afford to earn nothing from sales.",
        [
            bars("Cost at the radii", "Cost ($)", "worst_cost"),
            bars("Sold", "Energy (kWh)", "sold_kwh"),
            bars("Discharged", "Energy (kWh)", "discharged_kwh"),
            bars("Buy radius", "Radius (share of the price)", "buy_radius"),
            bars("Sell radius", "Radius (share of the price)", "sell_radius"),
        ],
        columns=3,
    )
    caption = (
        "The second stage: the radii, and the day's mean prices at them in dollars per kWh "
        "(the paper's Table 4). A budget of 0 is the first stage."
    )
    return Outcome(findings, [Table("second-stage", caption, table)], [chart])


def _row(fleet: int, budget: float, day: Day) -> dict[str, float]:
    radii = day.plan.findings.get("radii", {"buy": 0.0, "sell": 0.0})
    buy, sell = (day.forecast(GRID, f"{side}_price") for side in ("buy", "sell"))
    return {
        "vehicles": fleet,
        "budget": budget,
        "buy_radius": radii["buy"],
        "sell_radius": radii["sell"],
        "paper_buy_price": _PRINTED_BUY_PRICE,
        "buy_price": float((buy + radii["buy"] * np.abs(buy)).mean()),
        "paper_sell_price": _PRINTED_SELL_PRICE[fleet][BUDGETS.index(budget)],
        "sell_price": float((sell - radii["sell"] * np.abs(sell)).mean()),
        "worst_cost": day.plan.findings.get("worst_cost", day.cost()),
        **{key: _MEASURES[key](day) for key in ("sold_kwh", "discharged_kwh")},
    }


STUDY = Study(
    name="community",
    citation='M. Tostado-Véliz, A. Rezaee Jordehi, S. A. Mansouri and F. Jurado, "A two-stage '
    "IGDT-stochastic model for optimal scheduling of energy communities with intelligent parking "
    'lots".',
    ours="The fleet, the limits and the mean prices are the paper's. The hourly curves, the homes, "
    "the chargers and the efficiencies are ours. Our sell price is a fixed share of the buy price, "
    "where the paper takes it from another day. The radii are exact; the paper linearises them.",
    setup={
        "time.days": DAYS,
        "grid.settlement": "spot",
        "plan.method": "stochastic",
        "plan.scenarios": 10,
        "plan.lot_model": "pooled",
        "plan.shared": "modes",
        "plan.radii": "buy_sell",
        "lot.0.chargers": max(FLEETS),
        "lot.0.charge_price": 0.0,
        "lot.0.discharge_price": 0.0,
    },
    fixed=("plan.budget", "plan.radii", "plan.lot_model", "plan.shared", "lot.0.fleet.owners"),
    recompute=_recompute,
)
