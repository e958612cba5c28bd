"""The one way into the planner. What follows no plan goes in as the load that it will be."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from parkwatt.agents.limits import RULES
from parkwatt.agents.site.briefing import flow_of
from parkwatt.agents.site.what_if import rehearse
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import UNPLANNED
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.assets import Battery, HeatStore, Hydrogen, Load
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.optim.flexibility import Curtailable, Reservoir
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan

Planner = Callable[[Problem], Plan]

MARGIN_DEVIATIONS = 1.5
"""With less, crowded evenings leave energy unmet; with more, cheap hours go unused."""


def margin_kw(problem: Problem, errors_kw: Floats) -> Floats:
    """A margin for the spread of arrivals and of the site's demand, where a vehicle may charge.

    The plan leaves this free under the connection's limit, and the dispatch does not count on it.
    """
    window, present = problem.window, np.zeros(problem.window.steps, dtype=bool)
    variance = np.square(errors_kw).mean(axis=0) if len(errors_kw) else np.zeros(window.steps)
    for outlook in (each for each in problem.lots.values() if each.keeps_margins):
        variance = variance + np.square(outlook.spread_kw)
        present |= np.asarray(outlook.spread_kw) > 0
        starts_s, known = window.edges_s[:, np.newaxis], outlook.known
        present |= ((known.arrive_s < starts_s[1:]) & (known.depart_s > starts_s[:-1])).any(axis=1)
    return np.asarray(MARGIN_DEVIATIONS * np.sqrt(variance) * present)


def plan_with(planner: Planner, calendar: Calendar, cap_kw: float, problem: Problem) -> Plan:
    """Plan with the lots and the stores as the case's control will run them."""
    plan = _with_lots_on_their_rule(planner, calendar, cap_kw, problem)
    if problem.case.control.stores == "self_consumption" and plan.position_kw is not None:
        fixed = _with_inverters(problem, plan)
        if fixed.assets != problem.assets:
            return _with_lots_on_their_rule(planner, calendar, cap_kw, fixed)
    return plan


def _with_lots_on_their_rule(
    planner: Planner, calendar: Calendar, cap_kw: float, problem: Problem
) -> Plan:
    """What the connection or the cap cuts from lots that follow no plan is drawn later."""
    if (rule := RULES.get(problem.case.control.policy)) is None:
        return planner(problem)
    window, limit_kw = problem.window, problem.series[GRID]["import_limit_kw"].values
    rehearsal = partial(rehearse, rule, problem.case.lot, calendar, window)
    # What lies between the cap and the connection's limit is kept free, as a margin is.
    problem = replace(problem, margin_kw=(limit_kw - cap_kw).clip(min=0))
    if not problem.lots:
        return planner(problem)
    plan = planner(replace(problem, rehearsal=partial(rehearsal, np.full(window.steps, np.inf))))
    if plan.position_kw is None:
        return plan
    free_kw = np.minimum(limit_kw, cap_kw) - plan.flows_kw[GRID, Carrier.POWER]
    lots_kw = -flow_of(problem, plan, Lot)
    if not problem.case.plan.scenario_count and (free_kw[lots_kw > 0] > UNPLANNED).all():
        return plan
    return planner(replace(problem, rehearsal=partial(rehearsal, free_kw + lots_kw)))


def _with_inverters(problem: Problem, plan: Plan) -> Problem:
    """Each store as the fixed load that it is when it only evens out the meter of a plan."""
    stores = {
        asset.name: store
        for kind in (Battery, Hydrogen, HeatStore)
        for asset in problem.assets
        if isinstance(asset, kind)
        and isinstance(store := plan.flexibility.get(asset.name), Reservoir)
    }
    net_kw = sum(plan.flows_kw.get((name, Carrier.POWER), 0.0) for name in (GRID, *stores))
    for name, plant in plan.flexibility.items():
        if isinstance(plant, Curtailable):
            net_kw = net_kw - plant.available_kw + plan.flows_kw[name, Carrier.POWER]
    assets = [asset for asset in problem.assets if asset.name not in stores]
    series = dict(problem.series)
    for name, store in stores.items():
        if store.carrier is Carrier.POWER:
            output_kw = self_supply_kw(store, np.asarray(net_kw), problem.window.step_hours)
            net_kw = net_kw - output_kw
            assets.append(Load(name=name, power_kw=0.0))
            series[name] = {"power_kw": Forecast(-output_kw)}
    return replace(problem, assets=assets, series=series) if stores else problem


def self_supply_kw(store: Reservoir, net_kw: Floats, hours: float) -> Floats:
    """The output of a store that stores every surplus and covers every import."""
    into, out = float(np.mean(store.charge_efficiency)), float(np.mean(store.discharge_efficiency))
    output, held_kwh, capacity_kwh = [], store.start_kwh, float(np.mean(store.capacity_kwh))
    for wanted in np.clip(net_kw, -store.charge_kw, store.discharge_kw).tolist():
        held_kwh *= store.kept_share
        change = -wanted * hours * (1 / out if wanted > 0 else into)
        change = min(max(change, -held_kwh), capacity_kwh - held_kwh)
        held_kwh += change
        output.append(-change / hours * (out if change < 0 else 1 / into))
    return np.array(output)
