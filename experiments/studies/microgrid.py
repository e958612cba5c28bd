"""Prices in an interval: the front of cost against deviation, with and without load shifting."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.experiments.studies.bench import KNOWN_VEHICLES, Bench, Study
from parkwatt.experiments.studies.compare import (
    NOTICEABLE,
    below,
    change,
    flattening,
    listed,
    moved,
    shown,
)
from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.outcome import Chart, Curve, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.fronts import fuzzy_choice

_WITHOUT, _WITH = "without shifting", "with shifting"
_SIDES = {_WITHOUT: {"load.0.shift_down": 0.0, "load.0.shift_up": 0.0}, _WITH: {}}
_LOAD, _LOT, _HYDROGEN = "works", "lot", "hydrogen"

# The paper's Table 2, without and with shifting, and its Table 3, in which it chooses row 7.
_PRINTED_COSTS = {
    "total": (1957.425, 1907.336),
    "grid": (914.209, 693.432),
    "generators' running": (1617.676, 1790.437),
    "generators' starts": (50.080, 52.020),
    "vehicles' charging": (-951.331, -971.833),
    "vehicles' discharge": (326.791, 343.280),
}
_PRINTED_ROW = 7
_PRINTED = np.array(
    [
        (1957.425, 548.083, 1907.336, 502.137),
        (1958.997, 525.745, 1909.937, 478.866),
        (1961.667, 503.407, 1913.170, 455.595),
        (1964.701, 481.069, 1916.618, 432.324),
        (1968.162, 458.731, 1920.467, 409.053),
        (1974.014, 436.393, 1924.720, 385.783),
        (1980.722, 414.054, 1932.060, 362.512),
        (1988.994, 391.716, 1943.349, 339.241),
        (1998.530, 369.378, 1954.562, 315.970),
        (2008.253, 347.040, 1965.973, 292.699),
        (2019.430, 324.702, 1978.826, 269.428),
    ]
)

_Fronts = Mapping[str, tuple[Floats, int]]
"""By side: a row of average and deviation for each point, and the index of the chosen one."""

_PAPER: _Fronts = {
    _WITHOUT: (_PRINTED[:, :2], _PRINTED_ROW - 1),
    _WITH: (_PRINTED[:, 2:], _PRINTED_ROW - 1),
}


def _recompute(bench: Bench) -> Outcome:
    cheapest, chosen = {}, {}
    for side, changes in _SIDES.items():
        plain = changes | {"plan.method": "deterministic"}
        cheapest[side] = bench.plan(f"deterministic, {side}", plain)
        chosen[side] = bench.plan(f"interval, {side}", changes)
    fronts = {
        side: (pd.DataFrame(day.plan.findings["pareto"]).to_numpy(), day.plan.findings["chosen"])
        for side, day in chosen.items()
    }
    tables = [
        Table(
            "costs", "The cheapest plan's cost in dollars (the paper's Table 2).", _costs(cheapest)
        ),
        Table(
            "front",
            "The fronts in dollars (Table 3). Each runs from the cheapest plan, at 0%, to the "
            "narrowest, at 100%.",
            _front_table(fronts),
        ),
    ]
    charts = [_front_chart(fronts), *_schedules(cheapest, chosen)]
    return Outcome(_findings(cheapest, fronts, bench.gap), tables, charts)


def _findings(cheapest: Mapping[str, Day], fronts: _Fronts, gap: float) -> list[Finding]:
    def at_chosen(source: _Fronts, objective: int) -> list[float]:
        return [front[chosen, objective] for front, chosen in source.values()]

    def trade(source: _Fronts, objective: int) -> list[float]:
        return [change(f[0, objective], f[chosen, objective]) for f, chosen in source.values()]

    def trades(source: _Fronts) -> str:
        rise, fall = trade(source, 0), np.negative(trade(source, 1))
        return f"{listed(rise, 1, '%')} for {listed(fall, 1, '%')}, without / with shifting"

    def lowers(what: str, paper: list[float], ours: list[float], margin: float) -> Finding:
        rule = f"It is lower with shifting by more than {shown(100 * margin, 2, '%')}."
        holds = below(ours[1], ours[0], margin)
        return Finding(f"Shifting lowers {what}", moved(*paper), moved(*ours), rule, holds)

    costs = [day.cost() for day in cheapest.values()]
    rows = [fuzzy_choice(front) + 1 for front, _ in _PAPER.values()]
    return [
        lowers("the least cost", list(_PRINTED_COSTS["total"]), costs, gap),
        lowers("the chosen point's average", at_chosen(_PAPER, 0), at_chosen(fronts, 0), gap),
        lowers(
            "the chosen point's deviation", at_chosen(_PAPER, 1), at_chosen(fronts, 1), NOTICEABLE
        ),
        Finding(
            "The chosen point gives up about 1% of cost for about 25% less deviation",
            trades(_PAPER),
            trades(fronts),
            "Without and with shifting, cost rises by under 3% and deviation falls by over 20%.",
            all(rise < 3 for rise in trade(fronts, 0)) and all(c < -20 for c in trade(fronts, 1)),
        ),
        flattening(*(-day.flow(_LOAD) for day in cheapest.values())),
        Finding(
            "The fuzzy rule picks row 7 of the paper's own fronts",
            f"rows {listed([_PRINTED_ROW] * 2)}",
            f"rows {listed(rows)}",
            "Our rule, given the two printed fronts, picks the same rows.",
            rows == [_PRINTED_ROW] * 2,
        ),
    ]


def _costs(cheapest: Mapping[str, Day]) -> pd.DataFrame:
    rows = []
    for index, (side, day) in enumerate(cheapest.items()):
        charging, discharge = day.owners_money()
        parts = (day.cost(), *map(day.cost, ("grid", "fuel", "starts")), -charging, discharge)
        rows += [
            {"side": side, "part": part, "paper": printed[index], "ours": ours}
            for (part, printed), ours in zip(_PRINTED_COSTS.items(), parts, strict=True)
        ]
    return pd.DataFrame(rows)


def _front_table(fronts: _Fronts) -> pd.DataFrame:
    def frame(source: _Fronts, prefix: str) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame(
                {
                    "side": side,
                    "along_percent": np.linspace(0, 100, len(front)).round(6),
                    f"{prefix}average": front[:, 0],
                    f"{prefix}deviation": front[:, 1],
                    f"{prefix}chosen": np.where(np.arange(len(front)) == chosen, "yes", ""),
                }
            )
            for side, (front, chosen) in source.items()
        )

    both = frame(_PAPER, "paper_").merge(frame(fronts, ""), how="outer")
    return both.fillna({"paper_chosen": "", "chosen": ""})


def _front_chart(fronts: _Fronts) -> Chart:
    def panel(title: str, source: _Fronts) -> Panel:
        picked = np.array([front[chosen] for front, chosen in source.values()])
        curves = [Curve(side, "front", f[:, 1], f[:, 0]) for side, (f, _) in source.items()]
        curves.append(Curve("fuzzy choice", "ring", picked[:, 1], picked[:, 0]))
        return Panel(title, "Average cost ($)", curves, "Deviation ($)")

    caption = "The fronts (the paper's Fig. 2). The two panels have different scales."
    panels = [panel("Ours", fronts), panel("The paper's Table 3", _PAPER)]
    return Chart("front", caption, panels, same_scale=False)


def _schedules(cheapest: Mapping[str, Day], chosen: Mapping[str, Day]) -> list[Chart]:
    def pair(title: str, y_label: str, curve: Callable[[Day, str], Curve]) -> list[Panel]:
        return [
            Panel(f"{title}, {plan}", y_label, [curve(day, side) for side, day in days.items()])
            for plan, days in (("cheapest plan", cheapest), ("chosen plan", chosen))
        ]

    def power(title: str, asset: str, sign: int = 1) -> list[Panel]:
        return pair(title, "Power (kW)", lambda day, side: day.steps(side, sign * day.flow(asset)))

    def pressure(day: Day, side: str) -> Curve:
        return day.level(side, day.setpoint(_HYDROGEN, "pressure_bar"))

    units = [unit.name for unit in cheapest[_WITH].world.case.generator]
    return [
        Chart(
            "schedule",
            "Load, grid and lot (Figs. 3, 4 and 8). Export and discharge are negative.",
            power("Load", _LOAD, -1) + power("Import", GRID) + power("Lot's charging", _LOT, -1),
        ),
        Chart(
            "generators",
            "The generators' output (Figs. 5 to 7).",
            [panel for unit in units for panel in power(unit, unit)],
        ),
        Chart(
            "hydrogen",
            "The hydrogen system (Figs. 9 and 10). The electrolyser's intake is negative.",
            power("Output", _HYDROGEN) + pair("Tank", "Pressure (bar)", pressure),
        ),
    ]


STUDY = Study(
    name="microgrid",
    citation='A. Feiz Marzoghi, S. Bahramara, F. Adabi and S. Nojavan, "Optimal scheduling of '
    "intelligent parking lot using interval optimization method in the presence of the "
    'electrolyser and fuel cell as hydrogen storage system", International Journal of Hydrogen '
    "Energy 44 (2019), doi:10.1016/j.ijhydene.2019.07.226.",
    ours="The vehicles' sizes and tariffs and the connection are the paper's. Generators, PV and "
    "wind are borrowed from the large-consumer study. The hourly curves, the arrivals, the price "
    "band and the hydrogen system are ours. One drawn day of vehicles is known in advance.",
    setup={"time.days": 1, **KNOWN_VEHICLES},
    fixed=("time.days", *KNOWN_VEHICLES),
    recompute=_recompute,
)
