"""Generators, with unit commitment."""

import math

import numpy as np

from parkwatt.inputs.schema.assets import Generator
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import OutputRange
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Site


@add_asset.register
def add_generator(unit: Generator, site: Site) -> None:
    """On between its least and greatest output, within its ramps and least up and down times."""
    name, hours, least, most = unit.name, site.hours, unit.min_kw, unit.max_kw
    been_hours = site.state(name, "hours", unit.initial_hours)
    was_on = float(been_hours > 0)
    was_kw = was_on * min(max(site.state(name, "power_kw", unit.initial_kw or least), least), most)
    rise = min((unit.ramp_up_kw_per_hour or np.inf) * hours, most)
    fall = min((unit.ramp_down_kw_per_hour or np.inf) * hours, most)
    first_kw, last_kw = max(least, rise), max(least, fall)
    if was_on and was_kw < last_kw + TOLERANCE:
        was_kw = min(was_kw, last_kw)

    def steps(duration_hours: float) -> int:
        return min(math.ceil(duration_hours / hours - 1e-9), site.window.steps)

    least_hours = unit.min_up_hours if was_on else unit.min_down_hours
    held = np.arange(site.window.steps) < steps(least_hours - abs(been_hours))
    # Only a unit that is on can answer a surprise, so one that idles for nothing stays on.
    idles_free = not (least or unit.cost_per_hour or unit.start_cost)
    on_bounds = np.where(held, was_on, idles_free), np.where(held, was_on, 1)
    on = site.decisions(name, "on", *on_bounds, whole=True)
    start, stop = site.decisions(name, "start"), site.decisions(name, "stop")
    on_before = on.earlier(initial=was_on)
    up_steps, down_steps = max(steps(unit.min_up_hours), 1), max(steps(unit.min_down_hours), 1)
    site.require(name, "starts and stops", (on - on_before).equals(start - stop))
    site.require(name, "least up time", _within(start, up_steps) <= on)
    site.require(name, "least down time", _within(stop, down_steps) <= 1 - on)

    power = site.variables(name, "power_kw", upper=most)
    reserve = site.variables(name, "reserve_kw", upper=most * site.holds_reserve)
    site.require(name, "least output", power >= least * on, least > 0)
    site.require(name, "greatest output", power + reserve <= most * on)

    # Ramps are written on the output above the least, which is their tightest form.
    above, above_before = power - least * on, power.earlier(initial=was_kw) - least * on_before
    most_rise = rise * (on - start) + (first_kw - least) * start
    most_fall = fall * (on_before - stop) + (last_kw - least) * stop
    site.require(name, "ramp up", above - above_before <= most_rise, rise < most)
    site.require(name, "ramp down", above_before - above <= most_fall, fall < most)
    if not site.form.plain:
        # Implied by the ramps once the binaries are whole, but far tighter until then.
        for rule, event, way, edge_kw, ramp in (
            ("after a start", start, 1, first_kw, rise),
            ("before a stop", stop.earlier(-1), -1, last_kw, fall),
        ):
            lags = [lag for lag in range(up_steps) if edge_kw + lag * ramp < most]
            out_of_reach = [
                (most - edge_kw - lag * ramp) * event.earlier(way * lag) for lag in lags
            ]
            site.require(name, rule, power <= most * on - sum(out_of_reach, ZERO), bool(lags))

    site.supply(Carrier.POWER, name, power)
    site.offer_reserve(name, reserve, on)
    site.pay("fuel", hours * (unit.cost_per_hour * on + unit.cost_per_kwh * power))
    site.emit(name, power)
    site.pay("starts", unit.start_cost * start)
    site.report(name, on=on, power_kw=power, reserve_kw=reserve)
    site.flexibility[name] = lambda solution: OutputRange(
        Carrier.POWER,
        least_kw=site.reading(least * on)(solution),
        most_kw=site.reading(most * on - reserve)(solution),
        price=unit.cost_per_kwh + site.weights @ site.carbon_price(name),
    )


def _within(events: Linear, steps: int) -> Linear:
    """How many happened in each step and those just before it."""
    source = np.arange(events.shape[1])[:, None] - np.arange(steps)
    return (events[:, source.clip(min=0)] * (source >= 0)).sum(axis=2)
