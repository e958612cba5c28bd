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


class Standing(NamedTuple):
    """One site's row."""

    rule: str
    """The simple rule with the least total cost."""
    scores: Mapping[str, Score]
    """Of that rule, `follow`, `mpc` and, where there are stores, `schedule`."""

    @property
    def hindsight(self) -> float:
        """The bound on total cost."""
        return self.scores["follow"].hindsight

    def share(self, name: str) -> float | None:
        """Of the way from the rule to hindsight. None where they are within 1% of each other."""
        rule = self.scores[self.rule].total
        at_stake = rule - self.hindsight
        return (rule - self.scores[name].total) / at_stake if at_stake > 0.01 * abs(rule) else None


def league() -> Iterator[Row]:
    """Total cost, with cash in brackets."""
    for name in SITES:
        try:
            found = standing(name)
        except InputError as error:
            yield Row(name, f"not run: {error}")
        else:
            scores = "; ".join(f"`{control}` {each}" for control, each in found.scores.items())
            yield Row(name, f"{scores}; hindsight {found.hindsight:,.1f}")


def standing(site: str) -> Standing:
    """Run one site under every control."""
    cases = [make() for make in SITES[site]]
    rules = {name: score(cases, changes) for name, changes in simple_rules(cases[0]).items()}
    best = min(rules, key=lambda name: rules[name].total)
    scores = {best: rules[best], "follow": score(cases, {}, hindsight=True)}
    scores["mpc"] = score(cases, {"control.policy": "mpc"})
    if cases[0].has_stores:
        scores["schedule"] = score(cases, {"control.stores": "schedule"})
    return Standing(best, scores)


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
