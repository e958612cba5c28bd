"""Planning against the best simple rule and against hindsight, on every kind of site."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from parkwatt.experiments.benchmarks.league_sites import SITES
from parkwatt.experiments.benchmarks.measure import Row
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.sim.run import simulate

Changes = Mapping[str, str]


class Score(NamedTuple):
    """The sums over a site's runs."""

    cash: float
    total: float
    hindsight: float

    def __str__(self) -> str:
        return f"{self.total:,.1f} (cash {self.cash:,.1f})"


def league() -> Iterator[Row]:
    """Total cost, with cash in brackets, and the share of the way from the rule to hindsight."""
    for name, runs in SITES.items():
        try:
            yield Row(name, standings([make() for make in runs]))
        except InputError as error:
            yield Row(name, f"not run: {error}")


def standings(cases: Sequence[Case]) -> str:
    """One site's row."""
    rules = {name: score(cases, changes) for name, changes in simple_rules(cases[0]).items()}
    best = min(rules, key=lambda name: rules[name].total)
    planned = {"follow": score(cases, {}, hindsight=True)}
    planned["mpc"] = score(cases, {"control.policy": "mpc"})
    if cases[0].has_stores:
        planned["schedule"] = score(cases, {"control.stores": "schedule"})
    bound = planned["follow"].hindsight
    at_stake = rules[best].total - bound
    parts = [f"`{best}` {rules[best]}"]
    for name, each in planned.items():
        share = f", {(rules[best].total - each.total) / at_stake:.0%}" if at_stake > 0.5 else ""
        parts.append(f"`{name}` {each}{share}")
    return "; ".join([*parts, f"hindsight {bound:,.1f}"])


def simple_rules(case: Case) -> dict[str, Changes]:
    """The rules that can differ on a site. Each still has a plan for its position and its units."""
    stores = {"control.stores": "self_consumption"} if case.has_stores else {}
    stores |= {"control.heating": "thermostat"} if case.has_buildings else {}
    if not case.lot:
        return {"thermostat" if case.has_buildings else "self_consumption": stores}
    policies = ["uncontrolled", "least_laxity", *(["fixed_cap"] if case.grid.demand_terms else [])]
    return {policy: {"control.policy": policy, **stores} for policy in policies}


def score(cases: Sequence[Case], changes: Changes, hindsight: bool = False) -> Score:
    """Cash holds the end adjustment and no penalty."""
    runs = [simulate(load_case(case, changes), hindsight=hindsight).summary for case in cases]
    return Score(
        cash=sum(run["realised_cost"] + run["end_adjustment"] for run in runs),
        total=sum(run["total_cost"] for run in runs),
        hindsight=sum(run.get("hindsight_cost") or 0.0 for run in runs),
    )
