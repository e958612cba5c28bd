"""Information-gap decision theory: how far forecasts may be wrong before cost passes a limit."""

from dataclasses import replace
from typing import Any

from parkwatt.common.arrays import Floats
from parkwatt.optim.exposure import Exposure
from parkwatt.optim.fronts import fuzzy_choice
from parkwatt.optim.methods.four_radii import NAMES, FourRadii
from parkwatt.optim.methods.piecewise import piecewise_radii
from parkwatt.optim.methods.radius import CAP, Radii, RadiusSearch
from parkwatt.optim.model import Model, cheapest
from parkwatt.optim.problem import Problem
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import Form


def plan_igdt(problem: Problem, form: Form) -> Plan:
    """The plan that bears the greatest radii, or that needs the least luck to make a saving."""
    settings = problem.case.plan
    model, base = cheapest(problem, replace(form, radii=settings.radii == "four"))
    model.hold_service(base)
    exposure, opportune = Exposure(model), settings.attitude == "opportune"
    base_cost = float(model.cost.value(base))
    limit = base_cost + settings.budget * abs(base_cost) * (-1 if opportune else 1)
    findings: dict[str, Any] = {"base_cost": base_cost, "cost_limit": limit}

    if settings.radii == "four":
        return _plan_four(model, exposure, base, findings)
    names = ("price",) if settings.radii == "common" else ("buy", "sell")
    search = RadiusSearch(model, exposure, limit, opportune)
    if settings.search == "piecewise":
        radii: Radii | None = piecewise_radii(model, exposure, limit, base)
    else:
        radii = search.common(base) if settings.radii == "common" else search.buy_sell(base)
    if radii is None:
        plan = model.plan(base)
        warning = f"no move of prices up to {CAP:.0%} brings the cost down to {limit:.6g}"
        findings |= {"worst_cost": None, "radii": dict.fromkeys(names)}
        return replace(plan, findings=findings, warnings=(*plan.warnings, warning))
    findings["radii"] = dict(zip(names, (abs(radii.buy), abs(radii.sell)), strict=False))
    return _plan(model, exposure, radii, radii.solution, findings)


def _plan_four(model: Model, exposure: Exposure, base: Floats, findings: dict[str, Any]) -> Plan:
    model.search.expect_front()
    search = FourRadii(model, exposure, findings["cost_limit"], base)
    front = search.swarm_front() if model.settings.search == "mopso" else search.exact_front()
    chosen = fuzzy_choice(front, maximise=True)
    worst, as_forecast = search.schedule(front[chosen])
    points = [dict(zip(NAMES, point, strict=True)) for point in front.tolist()]
    price = points[chosen]["price"]
    findings |= {"radii": points[chosen], "front": points, "chosen": chosen}
    return _plan(model, exposure, Radii(price, price, worst), as_forecast, findings)


def _plan(
    model: Model, exposure: Exposure, radii: Radii, executed: Floats, findings: dict[str, Any]
) -> Plan:
    plan, limit = model.plan(executed), findings["cost_limit"]
    moves = radii.buy, radii.sell
    # Where prices are negative, the forecast load costs more than a greater one.
    ends = radii.solution, executed
    worst = max(float((model.cost + exposure.at(*moves)).value(end)) for end in ends)
    figures = {f"radius_{name}": radius for name, radius in findings["radii"].items()}
    figures["window_cost_limit"] = limit
    promise = max(
        (exposure.promise(end, moves, figures) for end in ends), key=lambda p: p.cost_high
    )
    warnings = plan.warnings
    if worst > limit + 10 * TOLERANCE * max(abs(limit), 1):
        kind = "piecewise" if model.settings.search == "piecewise" else "chosen"
        warnings += (f"the {kind} radii really cost {worst:.6g}, over the limit of {limit:.6g}",)
    return replace(
        plan, promise=promise, findings=findings | {"worst_cost": worst}, warnings=warnings
    )
