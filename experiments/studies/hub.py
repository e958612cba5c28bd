"""An energy hub's most profitable day: without a lot, and with a pooled lot planned two ways."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.experiments.studies.bench import Bench, Study
from parkwatt.experiments.studies.compare import below, listed, percent, shown
from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.following import DAYS, follow_plans
from parkwatt.experiments.studies.outcome import Chart, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID

_WITHOUT, _STOCHASTIC, _DETERMINISTIC = "without the lot", "stochastic", "deterministic"
_LOT, _CHP, _BOILER, _STORE = "lot", "chp", "boiler", "heat-store"


def _recompute(bench: Bench) -> Outcome:
    days = {
        _WITHOUT: bench.plan(_WITHOUT, {"lot": []}),
        _STOCHASTIC: bench.plan(_STOCHASTIC),
        _DETERMINISTIC: bench.plan(_DETERMINISTIC, {"plan.method": "deterministic"}),
    }
    totals = pd.DataFrame({"plan": name, **_totals(day)} for name, day in days.items())
    factors = {name.replace(" ", "_"): _dispatch_factor(day) for name, day in days.items()}
    tables = [
        Table(
            "profit",
            "The day's money, in units of 100 of the paper's mu, and its energy. The paper prints "
            "no totals.",
            totals,
        ),
        Table(
            "dispatch-factors",
            "The CHP's share of the gas in each step; the boiler has the rest.",
            pd.DataFrame({"hour": days[_WITHOUT].edges_h[:-1], **factors}),
        ),
    ]
    return Outcome(_findings(days), tables, _charts(days)) + follow_plans(bench)


def _totals(day: Day) -> dict[str, float]:
    return {
        "profit": -day.cost(),
        "from_customers": -day.cost("customers"),
        "from_owners": 0.0 - day.cost("owners"),
        "for_power": day.cost("grid"),
        "for_gas": day.cost("fuel"),
        "chp_power_kwh": day.kwh(day.flow(_CHP)),
        "mean_in_lot_kwh": float(day.setpoint(_LOT, "energy_kwh").mean()),
        "lot_full_percent": percent(
            *(day.setpoint(_LOT, key).sum() for key in ("energy_kwh", "energy_high_kwh"))
        ),
        "heat_stored_kwh": day.kwh((-day.flow(_STORE, Carrier.HEAT)).clip(min=0)),
    }


def _dispatch_factor(day: Day) -> Floats:
    chp, boiler = (day.setpoint(unit, "gas_kw") for unit in (_CHP, _BOILER))
    return chp / np.where(chp + boiler > NOTHING, chp + boiler, np.nan)


def _findings(days: Mapping[str, Day]) -> list[Finding]:
    without, day = days[_WITHOUT], days[_STOCHASTIC]
    # The paper counts hours, so "7 to 12" includes the hour that begins at 12:00.
    dear = without.between(7, 13) | without.between(17, 23)
    in_dear = percent(without.kwh(without.flow(_CHP), dear), without.kwh(without.flow(_CHP)))
    swings = [
        float(np.abs(np.diff(each.flow(_CHP)[each.between(9, 15)])).sum())
        for each in (without, day)
    ]
    taken = day.kwh(-day.flow(_LOT), day.between(13, 17))
    given = day.kwh(day.flow(_LOT), day.between(18, 22))
    # Plain levels would mislead: the scenarios hold other vehicles than the expected lot does, and
    # a store with no standing loss may be emptied sooner or later at the same cost.
    in_lot, in_store = (
        [_totals(days[plan])[key] for plan in (_DETERMINISTIC, _STOCHASTIC)]
        for key in ("lot_full_percent", "heat_stored_kwh")
    )
    return [
        Finding(
            "Without the lot, the CHP runs in the dear hours",
            "hours 7 to 12 and 17 to 22",
            f"{shown(in_dear, 0, '%')} of its output",
            "90% of its output is in those hours.",
            in_dear >= 90,
        ),
        Finding(
            "The lot smooths the CHP",
            "in hours 9 to 14",
            f"its swings sum to {listed(swings, 0, ' kW')}, without / with",
            "In those hours, the sum of its moves from step to step falls by over 1%.",
            below(swings[1], swings[0]),
        ),
        Finding(
            "The lot stores in the afternoon and gives back in the evening",
            "hours 13 to 16, then 18 to 21",
            f"net charging {listed((taken, -given), 0, ' kWh')}",
            "Its net charging is positive in the first span and negative in the second.",
            below(0, taken) and below(0, given),
        ),
        Finding(
            "The stochastic plan stores less in the lot than the deterministic one",
            "in words",
            f"{listed(in_lot, 1, '%')} full, deterministic / stochastic",
            "The lot's energy, as a share of the capacity present, is over 1% lower.",
            below(in_lot[1], in_lot[0]),
        ),
        Finding(
            "The stochastic plan stores more heat",
            "in words",
            f"{listed(in_store, 0, ' kWh')}, deterministic / stochastic",
            "The heat put into the store is over 1% lower in the deterministic plan.",
            below(in_store[0], in_store[1]),
        ),
    ]


def _charts(days: Mapping[str, Day]) -> list[Chart]:
    day = days[_STOCHASTIC]
    sides = {"Without the lot": days[_WITHOUT], "With the lot": day}
    plans = {name: days[name] for name in (_STOCHASTIC, _DETERMINISTIC)}
    prices = [day.steps("price", day.forecast(GRID, "buy_price"))]
    demands = [
        day.steps(carrier.value, day.forecast(f"{carrier.value}-customers", "power_kw"))
        for carrier in Carrier
    ]
    gas = [
        Panel(
            title,
            "Gas (kW)",
            [each.steps(unit, each.setpoint(unit, "gas_kw")) for unit in (_CHP, _BOILER)],
        )
        for title, each in sides.items()
    ]
    factors = [each.steps(title.lower(), _dispatch_factor(each)) for title, each in sides.items()]
    in_lot = [each.level(name, each.setpoint(_LOT, "energy_kwh")) for name, each in plans.items()]
    in_store = [
        each.level(name, each.setpoint(_STORE, "level_kwh")) for name, each in plans.items()
    ]
    return [
        Chart(
            "inputs",
            "Our forecasts (the paper's Figs. 5 and 6).",
            [Panel("Price", "Price (per kWh)", prices), Panel("Demand", "Power (kW)", demands)],
        ),
        Chart(
            "mix",
            "Power and heat: supply above zero and use below (Fig. 7b, c, e and f). With the lot, "
            "the mean over the scenarios.",
            [each.mix(title, carrier) for carrier in Carrier for title, each in sides.items()],
        ),
        Chart(
            "gas",
            "Each unit's gas (Fig. 7a and d), and the dispatch factor.",
            [*gas, Panel("Dispatch factor", "CHP's gas (share of all)", factors)],
            columns=3,
        ),
        Chart(
            "storage",
            "The pooled lot between its bounds, and both stores under both plans (Fig. 7g to i). "
            "The heat store loses nothing by standing, so when it is emptied is partly a tie.",
            [
                day.lot_energy("Lot, stochastic", _LOT),
                Panel("Lot", "Energy in the lot (kWh)", in_lot),
                Panel("Heat store", "Level (kWh)", in_store),
            ],
            columns=3,
        ),
    ]


STUDY = Study(
    name="hub",
    citation="M. Y. Damavandi, M. P. Moghaddam, M.-R. Haghifam, M. Shafie-khah and J. P. S. "
    "Catalão, \"Stochastic modeling of plug-in electric vehicles' parking lot in smart "
    'multi-energy system".',
    ours="The CHP, the boiler, the heat store, the prices of gas, heat and charging and the mean "
    "distance are the paper's, with 1 p.u. as 100 kW. The hourly curves, the fleet's size, hours "
    "and target, and the chargers are ours.",
    setup={"time.days": DAYS, "plan.lot_model": "pooled", "plan.pooled_leavers": "share"},
    fixed=("plan.lot_model",),
    recompute=_recompute,
)
