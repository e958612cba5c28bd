"""Two stages: what is fixed before the day, and what each scenario then does."""

from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.linear import Linear
from parkwatt.optim.model import Model, cheapest, expected_total
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import Form

_LEAST_MEAN_WEIGHT = 1e-4
"""The tail alone would leave every scenario outside it as dear as the solver liked."""


def plan_stochastic(problem: Problem, form: Form) -> Plan:
    """The least mean cost, or a blend of the mean and the mean of the dearest tail (CVaR)."""
    model, solution = cheapest(problem, form, _blend)
    weights, costs = model.site.weights, model.site.money.value(solution)
    findings = {
        "scenarios": [
            {"weight": weight, "cost": cost}
            for weight, cost in zip(weights.tolist(), costs.tolist(), strict=True)
        ],
        "cvar": tail_mean(model.total_costs.value(solution), weights, model.settings.cvar_level),
    }
    return replace(model.plan(solution), findings=findings)


def tail_mean(costs: Floats, weights: Floats, level: float) -> float:
    """The mean cost beyond a quantile."""
    beyond = np.maximum(costs - costs[:, None], 0.0) @ weights
    return float((costs + beyond / (1 - level)).min())


def _blend(model: Model) -> Linear:
    """CVaR in the linear form of Rockafellar and Uryasev."""
    settings, program, site = model.settings, model.program, model.site
    if not settings.cvar_weight or site.shape[0] == 1:
        return expected_total(model)
    quantile = program.variables("cost quantile", lower=-np.inf)
    beyond = program.variables("cost beyond quantile", site.shape[:1])
    program.require("tail", beyond >= model.total_costs - quantile)
    tail = quantile + site.mean(beyond) / (1 - settings.cvar_level)
    weight = min(settings.cvar_weight, 1 - _LEAST_MEAN_WEIGHT)
    return (1 - weight) * expected_total(model) + weight * tail
