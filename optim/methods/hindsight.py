"""A proven lower bound on what any policy could have paid for the days as they really came."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import CHP, Boiler, Generator, HeatLoad, Load
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import SPILLED, UNSERVED
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.model import Model, expected_total
from parkwatt.optim.problem import Problem
from parkwatt.optim.site import Form, Site

DEFAULT_TIME_LIMIT_S = 30.0
"""For the search over binaries, unless `plan.time_limit_s` is set. Stopping only loosens it."""


@dataclass(frozen=True)
class Bound:
    """No executed policy's total cost is below `value`."""

    value: float | None
    status: str
    """`optimal` (within `plan.gap` of the tightest), `time_limit`, or without a value
    `infeasible` or `no_solution`."""


@dataclass(frozen=True, eq=False)
class Leeway:
    """What an execution may do that a plan may not, and what it then pays."""

    end_costs: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    """By store or load: the cost of ending with a gain in kWh, at the corners of a
    piecewise linear curve. A store that is not here is free to end at any level."""
    carried_kwh: Mapping[str, float] = field(default_factory=dict)
    """By load: how much shifted energy may be outstanding at midnight."""
    unbalanced_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    """What a run left unserved, or if negative spilled. So much is always allowed, because a
    user's own device can cause what the built-in ones cannot."""


def lower_bound(problem: Problem, leeway: Leeway | None = None) -> Bound:
    """The solver's bound on total cost, with only the rules that execution must keep."""
    model, leeway = Model(problem, Form(hindsight=True)), leeway or Leeway()
    site, penalty = model.site, problem.case.penalty
    total = expected_total(model) + site.beyond_reach_kwh * penalty.unmet_per_kwh
    total += _end_cost(site, leeway)
    for carrier in Carrier:
        if (UNSERVED, carrier) in site.flows:
            unserved_kw = _limit_imbalance(model, carrier, leeway.unbalanced_kw.get(carrier))
            total += unserved_kw.sum() * (site.hours * penalty.unserved_per_kwh)
    result = model.search.prove(total, problem.case.plan.time_limit_s or DEFAULT_TIME_LIMIT_S)
    return Bound(result.bound if np.isfinite(result.bound) else None, result.status)


def _end_cost(site: Site, leeway: Leeway) -> Linear:
    """A mix of a curve's corners costs just what the curve does where it is convex, else less."""
    gained_kwh, total = dict(site.gained_kwh), ZERO
    for name in (asset.name for asset in site.problem.assets if isinstance(asset, Load)):
        by_day, before_kwh = gained_kwh[name], site.state(name, "shifted_kwh", 0.0)
        most_kwh = leeway.carried_kwh.get(name, 0.0)
        carried = site.program.variables(f"{name} carried_kwh", by_day.shape, -most_kwh, most_kwh)
        site.require(name, "carried", carried.equals(carried.earlier(initial=before_kwh) + by_day))
        gained_kwh[name] = carried[-1] - before_kwh
    for name, curve in leeway.end_costs.items():
        mix = site.program.variables(f"{name} end mix", (len(curve),), upper=1.0)
        site.require(name, "end mix", mix.sum().equals(1))
        site.require(name, "end gain", (mix * np.array(list(curve))).sum().equals(gained_kwh[name]))
        total += (mix * np.array(list(curve.values()))).sum()
    return total


def _limit_imbalance(model: Model, carrier: Carrier, real_kw: Floats | None) -> Linear:
    """Load is shed, and supply spilled, only as a site would do it. Returns what is shed."""
    site, meter = model.site, model.meter
    short_kw, spare_kw = _worst_imbalance_kw(site, carrier)
    if carrier is Carrier.POWER:
        import_limit_kw = site.program.most(meter.import_kw)
        export_limit_kw = site.program.most(meter.export_kw)
        short_kw, spare_kw = short_kw - import_limit_kw, spare_kw - export_limit_kw
    if real_kw is not None:
        short_kw, spare_kw = np.maximum(short_kw, real_kw), np.maximum(spare_kw, -real_kw)
    shed = site.variables(carrier.value, "shed_kw", upper=short_kw.clip(min=0))
    spilled = site.variables(carrier.value, "spilled_kw", upper=spare_kw.clip(min=0))
    site.require(carrier.value, "shed", shed.equals(site.flows[UNSERVED, carrier]))
    site.require(carrier.value, "spilled", spilled.equals(-site.flows[SPILLED, carrier]))
    if carrier is Carrier.POWER:
        # Neither happens while the connection has headroom, so neither can shave a peak.
        net_kw, span_kw = meter.import_kw - meter.export_kw, import_limit_kw + export_limit_kw
        for side, excess, headroom_kw in (
            ("import", shed, import_limit_kw - net_kw),
            ("export", spilled, export_limit_kw + net_kw),
        ):
            at_risk = site.program.most(excess) > 0
            headroom = site.variables(side, "headroom_kw", upper=span_kw * at_risk)
            site.require(side, "headroom", headroom.equals(headroom_kw), at_risk)
            site.one_way(f"{side} at its limit", excess, headroom, likely=True)
    return shed


def _worst_imbalance_kw(site: Site, carrier: Carrier) -> tuple[Floats, Floats]:
    """The most that a carrier could lack and have to spare in each step, leaving the grid aside."""
    short_kw, spare_kw = np.zeros((2, *site.shape))
    is_power, gas = carrier is Carrier.POWER, site.case.gas
    for asset in site.problem.assets:
        if isinstance(asset, Load if is_power else HeatLoad):
            demand_kw = site.series(asset.name)["power_kw"]
            up, down = (asset.shift_up, asset.shift_down) if isinstance(asset, Load) else (0, 0)
            short_kw += demand_kw + up * demand_kw.clip(min=0)
            spare_kw -= demand_kw - down * demand_kw.clip(min=0)
        elif isinstance(asset, Generator) and is_power:
            spare_kw += asset.max_kw if asset.ramp_down_kw_per_hour else asset.min_kw
        elif isinstance(asset, CHP):
            # The heat demand can hold it at full power; surplus heat turns it down to its least.
            heat_per_kw = asset.heat_efficiency / asset.electric_efficiency
            spare_kw += asset.max_kw if is_power else asset.min_kw * heat_per_kw
        elif isinstance(asset, Boiler) and not is_power and gas and gas.limit_kw is None:
            short_kw -= asset.max_kw
    return short_kw, spare_kw
