"""The entry points of planning."""

from collections.abc import Callable

from parkwatt.optim.linear import ZERO
from parkwatt.optim.methods.deterministic import plan_deterministic
from parkwatt.optim.methods.hindsight import Bound, Leeway, lower_bound
from parkwatt.optim.methods.igdt import plan_igdt
from parkwatt.optim.methods.interval import plan_interval
from parkwatt.optim.methods.stochastic import plan_stochastic
from parkwatt.optim.model import Model, NoPlanError, expected_total
from parkwatt.optim.problem import Problem
from parkwatt.optim.progress import reporting
from parkwatt.optim.scenarios import scenarios_for
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import Form
from parkwatt.optim.solver import NO_SOLUTION, check_solver

__all__ = ["Bound", "Leeway", "check_solver", "lower_bound", "make_plan", "sketch_plan"]

_TIE = 1e-6
"""So light that ties decide only among sketches that cost the same."""
_METHODS: dict[str, Callable[[Problem, Form], Plan]] = {
    "deterministic": plan_deterministic,
    "stochastic": plan_stochastic,
    "interval": plan_interval,
    "igdt": plan_igdt,
}


def make_plan(problem: Problem, *, plain: bool = False) -> Plan:
    """The plan by `plan.method`; deterministic once the position is taken.

    A plan that the solver cannot find has no position, and its status says why. `plain` solves
    the same model with every binary from the start, for benchmarks.
    """
    method = problem.case.plan.method
    if method == "none":
        return Plan(problem.window, NO_SOLUTION)
    taken = problem.position_kw is not None
    try:
        with reporting(f"Planning ({'mpc' if taken else method})"):
            if taken:
                return plan_deterministic(problem, Form(plain=plain))
            return _METHODS[method](problem, Form(scenarios_for(problem), plain=plain))
    except NoPlanError as error:
        return Plan(problem.window, error.status, cause=error.cause)


def sketch_plan(problem: Problem) -> Plan:
    """The linear relaxation of the deterministic plan: enough to look a month ahead, and quick."""
    for form in Form(), Form(soft=True):
        model = Model(problem, form)
        given_way = sum((kwh for kwh in model.site.resorts.values()), ZERO)
        total = expected_total(model) + given_way * problem.case.penalty.unserved_per_kwh
        with reporting("Looking a month ahead"):
            solution = model.search.relaxed(total + model.site.ties * _TIE)
        if solution is not None:
            return model.plan(solution)
    return Plan(problem.window, NO_SOLUTION)
