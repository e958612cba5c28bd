"""Requests to hold the import under a level."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.linear import Linear
from parkwatt.optim.site import Site


def add_requests(site: Site, bought: Linear) -> None:
    """Import above a level costs its penalty, so a plan holds it wherever that is cheaper."""
    window, level_kw = site.window, np.full(site.window.steps, np.inf)
    price = np.zeros(window.steps)
    for index, request in enumerate(site.problem.requests):
        during = request.during(window.first, window.steps)
        excess = site.variables(GRID, f"excess {index}_kw", upper=np.where(during, np.inf, 0.0))
        site.require(GRID, f"request {index}", bought - excess <= request.limit_kw, during)
        penalty = request.penalty_per_kwh * site.hours * excess
        site.pay("demand_response", penalty - request.payment_per_step * during)
        level_kw[during] = np.minimum(level_kw[during], request.limit_kw)
        price += request.penalty_per_kwh * site.hours * during
    planned_kw = site.reading(bought)

    def hold_kw(solution: Floats) -> Floats:
        """Where the plan would rather pay the penalty, the control must not cut deeper."""
        return np.asarray(np.maximum(level_kw, planned_kw(solution)))

    if site.problem.requests:
        site.report(GRID, hold_kw=hold_kw, hold_price=price)
