"""Requests to hold the import under a level."""

import numpy as np

from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.linear import Linear
from parkwatt.optim.site import Site


def add_requests(site: Site, bought: Linear) -> None:
    """Import above a level costs its penalty, so a plan holds it wherever that is cheaper."""
    window = site.window
    for index, request in enumerate(site.problem.requests):
        during = request.during(window.first, window.steps)
        excess = site.variables(GRID, f"excess {index}_kw", upper=np.where(during, np.inf, 0.0))
        site.require(GRID, f"request {index}", bought - excess <= request.limit_kw, during)
        penalty = request.penalty_per_kwh * site.hours * excess
        site.pay("demand_response", penalty - request.payment_per_step * during)
