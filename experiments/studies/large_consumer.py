"""A large consumer's cheapest day, without and with its parking lot."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from parkwatt.experiments.studies.bench import KNOWN_VEHICLES, Bench, Study
from parkwatt.experiments.studies.compare import below, flattening, listed, moved, percent, shown
from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.outcome import Chart, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.case import GRID

_WITHOUT, _WITH = "without the lot", "with the lot"
_LOAD, _LOT = "works", "lot"
_UNITS = ("microturbine-1", "microturbine-2", "fuel-cell")
_PRINTED_COSTS = (5110.046, 3650.456)
"""The paper's Table 5. The 40% printed beside them divides by the second."""


def _recompute(bench: Bench) -> Outcome:
    days = {_WITHOUT: bench.plan(_WITHOUT, {"lot": []}), _WITH: bench.plan(_WITH)}
    costs = {
        "side": list(days),
        "paper": _PRINTED_COSTS,
        "ours": [day.cost() for day in days.values()],
        **{part: [day.cost(part) for day in days.values()] for part in ("grid", "fuel", "starts")},
        "vehicles_charging": [0.0 - day.owners_money()[0] for day in days.values()],
        "vehicles_discharge": [day.owners_money()[1] for day in days.values()],
    }
    energy = (
        {
            "side": side,
            "bought_kwh": day.bought_kwh,
            "sold_kwh": day.sold_kwh,
            **{f"{unit}_kwh": day.kwh(day.flow(unit)) for unit in _UNITS},
            "charged_kwh": day.kwh(day.setpoint(_LOT, "charge_kw")),
            "discharged_kwh": day.kwh(day.setpoint(_LOT, "discharge_kw")),
        }
        for side, day in days.items()
    )
    tables = [
        Table(
            "costs",
            "The day's cost in dollars (the paper's Table 5), and the parts of ours. What owners "
            "pay for charging counts as the site's income.",
            pd.DataFrame(costs),
        ),
        Table("energy", "The day's energy (Figs. 8 and 10 to 13).", pd.DataFrame(energy)),
    ]
    return Outcome(_findings(days[_WITHOUT], days[_WITH], bench.gap), tables, _charts(days))


def _findings(without: Day, day: Day, gap: float) -> list[Finding]:
    price = day.forecast(GRID, "buy_price")
    charging, discharge = (
        percent(day.kwh(power_kw * price), day.kwh(power_kw)) / 100
        for power_kw in (day.setpoint(_LOT, "charge_kw"), day.setpoint(_LOT, "discharge_kw"))
    )
    peak = price >= np.quantile(price, 0.75)
    imports = [each.kwh(each.flow(GRID), peak) for each in (without, day)]
    cheap = [each.kwh(each.flow(_UNITS[0])) for each in (without, day)]
    dear = [sum(each.kwh(each.flow(unit)) for unit in _UNITS[1:]) for each in (without, day)]
    return [
        Finding(
            "The lot lowers cost",
            f"{moved(*_PRINTED_COSTS)}, printed as 40%",
            f"{moved(without.cost(), day.cost())}, with owners paying a net "
            f"{shown(-day.cost('owners'), 1)}",
            "Cost is lower with the lot by more than the optimality gap.",
            below(day.cost(), without.cost(), gap),
        ),
        Finding(
            "Vehicles charge at low prices and discharge at high ones",
            "in words",
            f"at {shown(charging, 3)} and {shown(discharge, 3)} $/kWh",
            "Weighted by energy, the grid's price is over 1% lower in charging than in discharge.",
            below(charging, discharge),
        ),
        Finding(
            "With the lot, the site buys less or sells more at the peak",
            "in words",
            f"net import {listed(imports, 0, ' kWh')}, without / with",
            "In the dearest quarter of the day, net import is over 1% lower with the lot.",
            below(imports[1], imports[0]),
        ),
        Finding(
            "With the lot, the cheapest generator gives more",
            "in words",
            f"{listed(cheap, 0, ' kWh')}, without / with",
            "The first microturbine's energy is over 1% lower without the lot.",
            below(cheap[0], cheap[1]),
        ),
        Finding(
            "With the lot, the dearer generators give less",
            "in words",
            f"{listed(dear, 0, ' kWh')}, without / with",
            "The energy of the second microturbine and the fuel cell falls by over 1%.",
            below(dear[1], dear[0]),
        ),
        flattening(day.forecast(_LOAD, "power_kw"), -day.flow(_LOAD)),
    ]


def _charts(days: Mapping[str, Day]) -> list[Chart]:
    def both(title: str, asset: str, sign: int = 1) -> Panel:
        curves = [each.steps(side, sign * each.flow(asset)) for side, each in days.items()]
        return Panel(title, "Power (kW)", curves)

    day = days[_WITH]
    price = day.steps("price", day.forecast(GRID, "buy_price"))
    base = day.steps("before shifting", day.forecast(_LOAD, "power_kw"))
    load = both("Load", _LOAD, -1)
    renewables = [day.steps(name, day.flow(name)) for name in ("pv", "wind")]
    lot = [day.steps(way, day.setpoint(_LOT, f"{way}_kw")) for way in ("charge", "discharge")]
    return [
        Chart(
            "inputs",
            "Our forecast price, and the output of PV and wind (the paper's Figs. 3, 6 and 7).",
            [
                Panel("Price", "Price ($/kWh)", [price]),
                Panel("Renewables", "Power (kW)", renewables),
            ],
        ),
        Chart(
            "lot",
            "The vehicles, summed (Figs. 8 and 9). The bounds are their latest and earliest "
            "charging.",
            [Panel("Power", "Power (kW)", lot), day.lot_energy("Energy", _LOT)],
        ),
        Chart(
            "schedule",
            "Grid, load and generators (Figs. 10 to 14). Export is negative.",
            [
                both("Import", GRID),
                Panel(load.title, load.y_label, [*load.curves, base]),
                *(both(unit, unit) for unit in _UNITS),
            ],
            columns=3,
            same_scale=False,
        ),
    ]


STUDY = Study(
    name="large-consumer",
    citation='M. Ghahramani, K. Zare and B. Mohammadi-Ivatloo, "Optimal energy procurement of '
    "smart large consumers incorporating parking lot, renewable energy sources and demand response "
    'program" (2018).',
    ours="Generators, PV, wind, vehicles and the connection are the paper's. The hourly curves and "
    "the arrivals are ours, and the reserve requirement is our inference. One drawn day of "
    "vehicles is known in advance.",
    setup={"time.days": 1, **KNOWN_VEHICLES},
    fixed=("time.days", *KNOWN_VEHICLES),
    recompute=_recompute,
)
