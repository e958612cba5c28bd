"""Prices in a band: the front of average cost against deviation, and the fuzzy choice on it."""

from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.settings import DEFAULT_PRICE_BAND
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.optim.exposure import Exposure
from parkwatt.optim.fronts import fuzzy_choice
from parkwatt.optim.linear import Linear
from parkwatt.optim.model import Model, cheapest
from parkwatt.optim.problem import Problem
from parkwatt.optim.program import TOLERANCE, with_slack
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import Form

HISTORY_COVERAGE = 0.9
"""The share of past days whose prices a band from history holds in every step."""
LEAST_HISTORY_DAYS = 5
_TIE = 0.01
"""The weight of deviation in the choice among the cheapest plans."""


def plan_interval(problem: Problem, form: Form) -> Plan:
    """The point of the ε-constraint front whose worse score is best."""
    prices, widths, warnings = dict(problem.series[GRID]), [], []
    for key in ("buy_price", "sell_price"):
        middle, width = _band(problem, key)
        if width is None:
            width = DEFAULT_PRICE_BAND * np.abs(middle)
            warnings.append(
                f"{key}: fewer than {LEAST_HISTORY_DAYS} past days of forecast errors, "
                f"so its band is {DEFAULT_PRICE_BAND:.0%}"
            )
        prices[key] = Forecast(middle, prices[key].past_errors)
        widths.append(width)
    model, first = cheapest(replace(problem, series={**problem.series, GRID: prices}), form)
    model.hold_service(first)
    exposure = Exposure(model, *widths)
    deviation = exposure.at(1, 1)

    front = _front(model, deviation, first)
    points = [(float(model.cost.value(each)), float(deviation.value(each))) for each in front]
    position = model.settings.front_position
    chosen = fuzzy_choice(points) if position is None else round(position * (len(points) - 1))
    plan, (average, spread) = model.plan(front[chosen]), points[chosen]
    figures = {"window_average": average, "window_deviation": spread}
    return replace(
        plan,
        promise=exposure.promise(front[chosen], (1, 1), figures, both_ways=True),
        findings={
            "pareto": [{"average": cost, "deviation": width} for cost, width in points],
            "chosen": chosen,
        },
        warnings=(*plan.warnings, *warnings),
    )


def _front(model: Model, deviation: Linear, first: Floats) -> list[Floats]:
    """From the cheapest plan (of those, the narrowest) to the narrowest, in even steps."""
    program = model.program
    model.search.expect_front()
    cost_limit = program.measure("average", model.cost).column
    deviation_limit = program.measure("deviation", deviation).column
    with program.bounded(cost_limit, -np.inf, with_slack(float(model.cost.value(first)))):
        # Cost is known only to within the gap. Proving the narrowest of such plans takes minutes.
        first = model.improve(model.cost + _TIE * deviation, first)
    front = [model.improve(deviation, first)]
    widest, narrowest = float(deviation.value(first)), float(deviation.value(front[0]))
    # The narrowest is known only to within the gap, and a limit right on it is very hard to solve.
    narrowest *= 1 + model.settings.gap
    if widest - narrowest <= TOLERANCE * max(widest, 1.0):
        return [first]
    # From the narrow end, each plan is allowed under the next limit, and starts its solve.
    for limit in np.linspace(narrowest, widest, model.settings.points)[:-1].tolist():
        with program.bounded(deviation_limit, -np.inf, with_slack(limit)):
            front.append(model.improve(model.cost, front[-1]))
    return [first, *reversed(front[1:])]


def _band(problem: Problem, key: str) -> tuple[Floats, Floats | None]:
    """A price's midpoints and half-widths; no widths where the history is too short."""
    prices, grid, band = problem.series[GRID], problem.case.grid, problem.case.plan.price_band
    if f"{key}_low" in prices:
        low, high = prices[f"{key}_low"].values, prices[f"{key}_high"].values
        return (low + high) / 2, (high - low) / 2
    if key == "sell_price" and grid.sell_price is None:
        middle, width = _band(problem, "buy_price")
        return middle * grid.sell_factor, None if width is None else width * grid.sell_factor
    middle, errors = prices[key].values, prices[key].past_errors
    if band != "history":
        return middle, band * np.abs(middle)
    if errors is None or len(errors) < LEAST_HISTORY_DAYS:
        return middle, None
    sizes = np.abs(errors)
    # Half of the shape is flat, since a few weeks say little about any one step.
    shape = (sizes.mean(axis=0) + sizes.mean()) / 2
    worst = (sizes / np.maximum(shape, 1e-12)).max(axis=1)
    return middle, shape * np.quantile(worst, HISTORY_COVERAGE, method="higher")
