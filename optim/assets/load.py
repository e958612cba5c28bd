"""Demand for power and for heat."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Demand, HeatLoad, Load
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import UNSERVED
from parkwatt.optim.assets import add_asset
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.site import Resort, Site, Tie


@add_asset.register
def add_load(load: Load, site: Site) -> None:
    """Demand that may move within each day."""
    base_kw = site.series(load.name)["power_kw"].clip(min=0)
    shift = _add_shift(load, site, base_kw.min(axis=0))
    _add_demand(load, site, Carrier.POWER, shift)
    # The excess earns no tariff, or it could pay for the other radii.
    site.supply(Carrier.POWER, load.name, -base_kw * site.radius("load"), scheduled=False)


@add_asset.register
def add_heat_load(load: HeatLoad, site: Site) -> None:
    """Demand for heat, which stays where it is."""
    _add_demand(load, site, Carrier.HEAT, ZERO)


def _add_demand(load: Demand, site: Site, carrier: Carrier, shift: Linear) -> None:
    series = site.series(load.name)
    demand, draws = series["power_kw"] + shift, series["power_kw"] > 0
    unserved = site.last_resort(load.name, Resort.UNSERVED, np.where(draws, np.inf, 0.0))
    if unserved is not ZERO:
        site.require(load.name, "unserved within demand", unserved <= demand, draws)
    site.supply(carrier, load.name, -demand)
    site.supply(carrier, UNSERVED, unserved, scheduled=False)
    if "tariff" in series:
        site.pay("customers", -series["tariff"] * site.hours * (demand - unserved))


def _add_shift(load: Load, site: Site, base_kw: Floats) -> Linear:
    name, hours, ends = load.name, site.hours, site.window.day_ends
    most_up, most_down = load.shift_up * base_kw, load.shift_down * base_kw
    up = site.decisions(name, "up_kw", upper=most_up)
    down = site.decisions(name, "down_kw", upper=most_down)
    shift, before_kwh = up - down, site.state(name, "shifted_kwh", 0.0)
    site.avoid(up + down, Tie.SHIFT * site.shape[0])

    day = np.repeat(np.arange(len(ends)), np.diff((0, *ends)))
    moved_kwh = (shift[0] * hours).sum_by(day, (len(ends),))
    if site.hindsight:
        site.gained_kwh[name] = moved_kwh
        return shift
    reach_down, reach_up = np.bincount(day, most_down) * hours, np.bincount(day, most_up) * hours
    due_kwh, shifted_kwh = np.zeros(len(ends)), before_kwh
    for index in range(len(ends)):
        due_kwh[index] = min(max(-shifted_kwh, -reach_down[index]), reach_up[index])
        shifted_kwh += due_kwh[index]
    excused = site.last_resort(name, Resort.SHIFT, np.abs(due_kwh), kwh=1.0)
    site.require(name, "shift balance", (moved_kwh + np.sign(due_kwh) * excused).equals(due_kwh))

    site.report(
        name,
        shift_kw=shift,
        shifted_kwh=lambda solution: before_kwh + hours * shift.value(solution)[0].cumsum(),
    )
    return shift
