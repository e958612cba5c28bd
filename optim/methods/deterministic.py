"""The cheapest plan if the forecasts come true."""

from parkwatt.common.garbage import rare_collections
from parkwatt.optim.model import cheapest
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import Form


@rare_collections()
def plan_deterministic(problem: Problem, form: Form) -> Plan:
    """One solve, on the expected lot."""
    model, solution = cheapest(problem, form)
    return model.plan(solution)
