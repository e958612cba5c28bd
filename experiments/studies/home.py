"""One vehicle at home: four radii against the budget, by a particle swarm and exactly."""

import math
from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from parkwatt.experiments.studies.bench import Bench, Study
from parkwatt.experiments.studies.compare import below, listed, percent, shown
from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.outcome import Chart, Curve, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.fronts import hypervolume
from parkwatt.optim.methods.four_radii import NAMES

BUDGETS = (0.0, 0.25, 0.5, 0.75, 1.0)
_PLOTTED = (0.25, 0.75)
"""The budgets whose schedules the paper shows."""
_SEARCHES = {"exact": "exact front", "mopso": "swarm"}
_CAR = "car"

_Days = Mapping[tuple[str, float], Day]


def _recompute(bench: Bench) -> Outcome:
    days = {
        (search, budget): bench.plan(
            f"{words}, budget {budget:.2f}", {"plan.search": search, "plan.budget": budget}
        )
        for search, words in _SEARCHES.items()
        for budget in BUDGETS
    }
    fronts = {key: pd.DataFrame(day.plan.findings["front"]) for key, day in days.items()}
    volumes = {key: hypervolume(front) for key, front in fronts.items()}
    radii = pd.DataFrame(
        {
            "search": search,
            "budget": budget,
            **{f"{name}_radius": day.plan.findings["radii"][name] for name in NAMES},
            **{key: day.plan.findings[key] for key in ("base_cost", "worst_cost")},
            "points": len(fronts[search, budget]),
            "hypervolume_percent": (
                100 * volumes[search, budget] / (volumes["exact", budget] or math.nan)
            ),
        }
        for (search, budget), day in days.items()
    )
    table = Table(
        "radii",
        "The fuzzy choice at each budget, and its cost in dollars (the paper's Figs. 6 and 7, "
        "which print no values). Hypervolume is in percent of the exact front's, which is a finite "
        "set of points and can be exceeded.",
        radii,
    )
    return Outcome(_findings(days, radii), [table], _charts(days, radii))


def _findings(days: _Days, radii: pd.DataFrame) -> list[Finding]:
    def growing(search: str) -> Finding:
        rows = radii[radii["search"] == search]
        grows = {
            name: all(below(*pair) for pair in pairwise(rows[f"{name}_radius"])) for name in NAMES
        }
        shown_radii = [name for name in NAMES if not grows[name]] or ["price"]
        return Finding(
            f"The radii grow with the budget, on the {_SEARCHES[search]}",
            "all four",
            f"{sum(grows.values())} of 4; "
            + "; ".join(f"{name} {listed(rows[f'{name}_radius'], 2)}" for name in shown_radii),
            "Each radius of the chosen point grows by over 1% with each quarter of budget.",
            all(grows.values()),
        )

    plotted = [days["exact", budget] for budget in _PLOTTED]
    midday = [day.kwh(-day.flow(_CAR), day.between(10, 16)) for day in plotted]
    evening = [day.kwh(day.flow(_CAR), day.between(20, 21)) for day in plotted]
    found = plotted[0].plan.findings
    times = percent(found["worst_cost"], found["base_cost"]) / 100
    return [
        *map(growing, _SEARCHES),
        Finding(
            "The car charges at midday",
            "in words",
            f"it takes {listed(midday, 1, ' kWh')}",
            "At budgets 0.25 / 0.75 on the exact front, it takes energy from 10:00 to 16:00.",
            all(below(0, kwh) for kwh in midday),
        ),
        Finding(
            "The car discharges at 20:00",
            "in words",
            f"it gives {listed(evening, 1, ' kWh')}",
            "At budgets 0.25 / 0.75 on the exact front, it gives energy from 20:00 to 21:00.",
            all(below(0, kwh) for kwh in evening),
        ),
        Finding(
            "Cost triples at a budget of 0.25",
            "about 3 times",
            f"{shown(times, 2)} times",
            "The cost at the radii is 2.5 times the least or more. The paper's own (32) caps it at "
            "1.25.",
            times >= 2.5,
        ),
    ]


def _charts(days: _Days, radii: pd.DataFrame) -> list[Chart]:
    def against_budget(title: str, y_label: str, search: str, columns: Mapping[str, str]) -> Panel:
        rows = radii[radii["search"] == search]
        curves = [Curve(name, "front", rows["budget"], rows[key]) for name, key in columns.items()]
        return Panel(title, y_label, curves, "Budget (share of the least cost)")

    day = days["exact", 0.0]
    columns = {name: f"{name}_radius" for name in NAMES}
    costs = {"cost at the radii": "worst_cost"}
    powers = [
        day.steps("load", day.forecast("house", "power_kw")),
        *(day.steps(name, day.setpoint(name, "available_kw")) for name in ("pv", "wind")),
    ]
    price = day.steps("price", day.forecast(GRID, "buy_price"))
    plotted = {f"Budget {budget:.2f}": days["exact", budget] for budget in _PLOTTED}
    schedules = [each.charging(title, _CAR) for title, each in plotted.items()]
    return [
        Chart(
            "inputs",
            "Our forecasts (the paper's Figs. 2 and 3).",
            [Panel("Home", "Power (kW)", powers), Panel("Price", "Price ($/kWh)", [price])],
        ),
        Chart(
            "radii",
            "The chosen radii and their cost against the budget (Figs. 6 and 7).",
            [
                *(
                    against_budget(words.capitalize(), "Radius (share of forecast)", key, columns)
                    for key, words in _SEARCHES.items()
                ),
                against_budget("Cost, exact front", "Cost ($)", "exact", costs),
            ],
            columns=3,
        ),
        Chart(
            "schedule",
            "The chosen plans of the exact front, if the forecasts hold (Figs. 4 and 5). Export "
            "and discharge are negative. The car's bounds are its latest and earliest charging.",
            [*schedules, *(each.lot_energy(title, _CAR) for title, each in plotted.items())],
        ),
    ]


STUDY = Study(
    name="home",
    citation="International Journal of Engineering (2023), doi:10.5829/ije.2023.36.04a.10, on "
    "robust smart charging by information gap decision theory and a particle swarm.",
    ours="The car, its booking, the ratings of PV and wind and the swarm's settings are the "
    "paper's. The hourly curves, the efficiencies and the exact front are ours.",
    setup={"time.days": 1},
    fixed=("time.days", "plan.budget", "plan.radii", "plan.search"),
    recompute=_recompute,
)
