"""The speed of planning."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import highspy
import numpy as np

from parkwatt.experiments.benchmarks.measure import Row, side_by_side
from parkwatt.inputs.cases.case_file import case_data, case_from_data, load_case
from parkwatt.inputs.schema.case import Case
from parkwatt.optim.planner import make_plan
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.solver import NO_SOLUTION
from parkwatt.sim.model import Model
from parkwatt.sim.run import plan_first_day

LARGE_LOT = Path("tests/cases/large-lot.toml")
_SIZES = ("_kw", "_kw_per_hour", "area_m2", "tank_m3", "cost_per_hour", "start_cost", "chargers")


def first_problem(case: Case) -> Problem:
    """What the community operator hands to the planner on the first day."""
    problems = []

    def note(problem: Problem) -> Plan:
        problems.append(problem)
        return Plan(problem.window, NO_SOLUTION)

    Model(case, planner=note).first_plan()
    return problems[0]


def scaled(case: Case, factor: int) -> Case:
    """The site so many times as large. No two vehicles are alike, which would help a solver."""
    chance = np.random.default_rng(0)

    def grown(key: str, value: Any) -> Any:
        if key == "vehicles":
            varied = ("arrival_kwh", "charge_kw", "discharge_kw", "charge_price", "discharge_price")
            return [
                car | {name: car[name] * chance.uniform(0.95, 1.05) for name in varied}
                for car in value * factor
            ]
        if isinstance(value, dict):
            return {name: grown(name, each) for name, each in value.items()}
        if isinstance(value, list):
            return [grown(key, each) for each in value]
        return value * factor if key.endswith(_SIZES) else value

    return case_from_data(grown("", case_data(case)))


def _proven(plan: Plan) -> str:
    return f"{plan.status}, optimality gap {plan.gap:.3%}" if plan.gap is not None else plan.status


def _solver_share(problem: Problem) -> float:
    """The share of a plan's time that is spent inside HiGHS."""
    inside, run = [], highspy.Highs.run

    def timed(highs: Any) -> Any:
        start = time.perf_counter()
        status = run(highs)
        inside.append(time.perf_counter() - start)
        return status

    with mock.patch.object(highspy.Highs, "run", timed):
        (whole,) = side_by_side(1, partial(make_plan, problem))
    return float(sum(inside) / whole.seconds)


def large_lot() -> Iterator[Row]:
    """Each time covers building the model, solving it and reading the plan."""
    if not LARGE_LOT.is_file():
        yield Row("large lot", f"not run: start in a checkout, which has {LARGE_LOT}")
        return
    case = load_case(LARGE_LOT)
    problem = first_problem(case)
    ours, plain = side_by_side(
        3, partial(make_plan, problem), partial(make_plan, problem, plain=True)
    )
    ratio = plain.seconds / ours.seconds
    yield Row(
        "plan of 230 vehicles at 15 minutes",
        f"{ours.seconds:.2f} s (cost {ours.result.cost:.2f}, {_proven(ours.result)}); with every "
        f"binary {plain.seconds:.1f} s (cost {plain.result.cost:.2f}): {ratio:.1f} times faster",
    )
    share = _solver_share(problem)
    yield Row("of that, inside the solver", f"{share:.0%}")
    hourly = load_case(case, {"time.step_minutes": 60})
    problems = first_problem(hourly), first_problem(scaled(hourly, 10))
    small, large = side_by_side(3, *(partial(make_plan, each) for each in problems))
    growth = large.seconds / small.seconds
    yield Row(
        "plan of 2,300 vehicles, hourly",
        f"{large.seconds:.2f} s ({_proven(large.result)}); 230 vehicles, hourly, "
        f"{small.seconds:.2f} s: {growth:.1f} times",
    )


def front() -> Iterator[Row]:
    """The interval method with its defaults, beside the deterministic plan of the same day."""
    if not LARGE_LOT.is_file():
        yield Row("interval front", f"not run: start in a checkout, which has {LARGE_LOT}")
        return
    cases = (load_case(LARGE_LOT, {"plan.method": m}) for m in ("deterministic", "interval"))
    single, whole = side_by_side(3, *(partial(make_plan, first_problem(case)) for case in cases))
    yield Row(
        f"interval front of 230 vehicles at 15 minutes, {len(whole.result.front)} points",
        f"{whole.seconds:.1f} s ({_proven(whole.result)}); the deterministic plan "
        f"{single.seconds:.2f} s: {whole.seconds / single.seconds:.0f} times as long "
        f"({whole.cpu_seconds / single.cpu_seconds:.0f} in CPU time)",
    )


def two_stages() -> Iterator[Row]:
    """The community study: from drawing 1,000 days to the radii, with nothing reused."""
    study = {"time.days": 1, "plan.method": "igdt", "plan.radii": "buy_sell", "plan.scenarios": 10}
    study |= {"plan.lot_model": "pooled", "plan.shared": "modes"}
    cases = (load_case("community", study | {"plan.search": s}) for s in ("exact", "piecewise"))
    exact, piecewise = side_by_side(3, *(partial(plan_first_day, case) for case in cases))
    for name, timing in (("exact", exact), ("piecewise", piecewise)):
        radii = timing.result.findings["radii"]
        yield Row(
            f"two stages of the community study, {name}",
            f"{timing.seconds:.2f} s (radii: buy {radii['buy']:.3f}, sell {radii['sell']:.3f})",
        )
