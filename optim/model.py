"""A site's model with its solver: what every method starts from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.assets import add_assets
from parkwatt.optim.demand_response import add_requests
from parkwatt.optim.grid import add_grid
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.problem import Problem
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.request import (
    INFEASIBLE,
    NO_SOLUTION,
    OPTIMAL,
    OUT_OF_TIME,
    TIME_LIMIT,
    UNPROVEN,
)
from parkwatt.optim.schedule import Plan
from parkwatt.optim.search import Result, Search
from parkwatt.optim.shortfall import chosen_shortfall
from parkwatt.optim.site import Form, Resort, Site


class Model:
    """Built once and solved as often as a method needs. It keeps the worst status and gap."""

    def __init__(self, problem: Problem, form: Form) -> None:
        self.site = site = Site(problem, form)
        self.meter = add_grid(site)
        add_requests(site, self.meter.import_kw)
        add_assets(site)
        site.close()
        self.program, self.settings = site.program, problem.case.plan
        self.commitments = np.flatnonzero(site.program.integer)
        """The columns of the units' on and off."""
        self.cost = site.mean(site.money)
        """Expected money over the window."""
        self._risked_kwh = site.unmet_kwh + site.at_risk_kwh
        self.total_costs = site.money + self._risked_kwh * problem.case.penalty.unmet_per_kwh
        """In each scenario, with the penalty for unmet energy."""
        self.total_costs += site.penalties
        self.search = Search(site.program, self.settings, form.plain)
        self._status, self._gaps = OPTIMAL, list[float | None]()
        self._causes: dict[str, None] = {}

    def minimise(
        self, objective: Linear, start: Floats | None = None, break_ties: bool = True
    ) -> Result:
        """One solve. `start` is a solution that is known to be allowed."""
        result = self.search.minimise(objective, self.site.ties if break_ties else None, start)
        if result.solution is not None:
            self._gaps.append(result.gap)
        if result.status not in (OPTIMAL, INFEASIBLE):
            late = result.status == TIME_LIMIT or result.cause == OUT_OF_TIME
            self._status = TIME_LIMIT if late else UNPROVEN
            self._causes[result.cause] = None
        return result

    def improve(self, objective: Linear, start: Floats) -> Floats:
        """The best solution by an objective, which is `start` if the solver finds none better."""
        solution = self.minimise(objective, start).solution
        assert solution is not None
        return solution

    def give_way(self) -> Result:
        """Find how little the rules must give way, and allow no more from then on."""
        site, least = self.site, Result(NO_SOLUTION)
        unmet = site.mean(site.unmet_kwh) * Resort.FIXED_CHARGING.rank
        # In one solve, the gap allowed on the grave resorts would hide all the mild ones.
        for grave in (True, False):
            tier = {key: kwh for key, kwh in site.resorts.items() if key[1].is_grave == grave}
            ranked = sum((kwh * kind.rank for (_, kind), kwh in tier.items()), ZERO)
            least = self.minimise(ranked if grave else ranked + unmet, least.solution, False)
            if least.solution is None:
                break
            for (owner, kind), kwh in tier.items():
                self.program.hold(f"{owner} least {kind.name.lower()}", kwh, least.solution)
        return least

    def hold_service(self, solution: Floats) -> None:
        """No later plan may leave more energy unmet. Unserved load is held already."""
        self.program.hold("no more unmet", self.site.mean(self._risked_kwh), solution)
        self.program.hold("no more penalties", self.site.mean(self.site.penalties), solution)

    def plan(self, solution: Floats) -> Plan:
        """A solution as plain arrays. One that `minimise` did not find has no gap."""
        site, gaps = self.site, [gap for gap in self._gaps if gap is not None]
        given_way = {key: float(kwh.value(solution)) for key, kwh in site.resorts.items()}
        return Plan(
            window=site.window,
            status=self._status,
            gap=max(gaps) if gaps and len(gaps) == len(self._gaps) else None,
            position_kw=self.meter.position_kw(solution),
            costs=site.costs_of(solution),
            flows_kw={key: site.reading(flow)(solution) for key, flow in site.flows.items()},
            setpoints={
                name: {quantity: read(solution) for quantity, read in readings.items()}
                for name, readings in site.setpoints.items()
            },
            vehicle_kw={lot: read(solution) for lot, read in site.vehicle_kw.items()},
            unmet_kwh=float(site.mean(site.unmet_kwh).value(solution)) + site.beyond_reach_kwh,
            warnings=tuple(
                f"{owner}: {kwh:.4g} kWh {kind.words}"
                for (owner, kind), kwh in given_way.items()
                if kwh > 100 * TOLERANCE
            )
            + (chosen_shortfall(site, self.search, solution) if self._gaps else ()),
            cause="; ".join(filter(None, self._causes)),
            flexibility={name: read(solution) for name, read in site.flexibility.items()},
        )


class NoPlanError(Exception):
    """The solver found no solution. `make_plan` turns this into a plan with that status."""

    def __init__(self, status: str, cause: str = "") -> None:
        super().__init__(status)
        self.status, self.cause = status, cause


def expected_total(model: Model) -> Linear:
    """Expected cost, with the penalty for unmet energy."""
    return model.site.mean(model.total_costs)


def cheapest(
    problem: Problem, form: Form, objective: Callable[[Model], Linear] = expected_total
) -> tuple[Model, Floats]:
    """The best plan that keeps every rule, or else the best that gives way no more than it must.

    Ranking the last resorts first, and not pricing them, means that no price can buy one.
    """
    model = Model(problem, form)
    result = model.minimise(objective(model))
    if result.status == INFEASIBLE:
        model = Model(problem, replace(form, soft=True))
        goal, result = objective(model), model.give_way()
        if result.solution is not None:
            result = model.minimise(goal, result.solution)
    if result.solution is None:
        no_way = "no schedule keeps the assets' own limits, even with load shed"
        raise NoPlanError(result.status, result.cause or no_way)
    return model, result.solution
