"""A parking lot: which of its vehicles are planned in which way, and what they share."""

from collections.abc import Callable, Sequence

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.assets import add_asset
from parkwatt.optim.assets.lot_billing import changing_price
from parkwatt.optim.assets.lot_cells import Cells, Charging, lot_limit_kw
from parkwatt.optim.assets.lot_circuits import add_circuits
from parkwatt.optim.assets.lot_open_stays import add_open_stays
from parkwatt.optim.assets.lot_pool import add_envelope, add_pooled
from parkwatt.optim.assets.lot_vehicles import add_vehicles
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.margins import keep_margin
from parkwatt.optim.problem import FixedLoad
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Resort, Site, Tie

_Add = Callable[[Lot, Site, Cells], Charging]


@add_asset.register
def add_lot(lot: Lot, site: Site) -> None:
    """The lot's net power stays within its limit, and ties go to charging early."""
    if (outlook := site.problem.lots.get(lot.name)) is None:
        return
    name, steps = lot.name, site.window.steps
    others = site.form.scenarios.stays.get(name, [outlook.expected] * site.shape[0])
    parts = []
    if rehearsal := site.problem.rehearsal:
        loads = [rehearsal(_all_stays(site, each))[name] for each in range(site.shape[0])]
        parts.append(_add_fixed_load(lot, site, loads))
    else:
        planned = []
        for add, stays in _split(lot, site, others):
            cells = Cells(lot, site, stays)
            site.beyond_reach_kwh += cells.missed_kwh * lot.unmet_per_missing_kwh
            if len(cells):
                with site.program.separately(add is add_vehicles and not lot.timetable):
                    planned.append((cells, add(lot, site, cells)))
        parts += [part for _, part in planned]
        for cells, part in planned:
            add_open_stays(lot, site, cells, part)
        if lot.circuit and planned:
            add_circuits(lot, site, planned)
    charge = sum((part.charge_kw for part in parts), ZERO).spread(site.shape)
    discharge = sum((part.discharge_kw for part in parts), ZERO).spread(site.shape)
    reserve = sum((part.reserve_kw for part in parts), ZERO).spread(site.shape)

    if rehearsal is None:
        _add_limits(lot, site, charge, discharge, reserve)
    site.supply(Carrier.POWER, name, discharge - charge)
    site.offer_reserve(name, reserve)
    site.pay("wear", lot.wear_cost_per_kwh * site.hours * discharge)
    site.avoid(charge, Tie.CHARGE + Tie.DELAY * np.arange(steps) / steps)
    site.avoid(discharge + reserve, Tie.DISCHARGE)

    net_kw, singly = site.reading(charge - discharge), site.vehicle_kw.get(name)
    known = dict(zip(outlook.known.id.tolist(), outlook.known.weight.tolist(), strict=True))

    def rest_kw(solution: Floats) -> Floats:
        own = singly(solution) if singly else {}
        rest = net_kw(solution) - sum(known[id] * power_kw for id, power_kw in own.items())
        return np.where(np.abs(rest) < 1e-9, 0.0, rest)

    site.report(
        name,
        charge_kw=charge,
        discharge_kw=discharge,
        reserve_kw=reserve,
        rest_kw=rest_kw,
        energy_kwh=lambda solution: sum((p.energy_kwh(solution) for p in parts), np.zeros(steps)),
        energy_low_kwh=sum(part.low_kwh for part in parts),
        energy_high_kwh=sum(part.high_kwh for part in parts),
    )


def _all_stays(site: Site, scenario: int) -> dict[str, Stays]:
    """Every lot's, because they share the connection."""
    drawn = site.form.scenarios.stays
    return {
        name: Stays.join([lot.known, drawn[name][scenario] if name in drawn else lot.expected])
        for name, lot in site.problem.lots.items()
    }


def _split(lot: Lot, site: Site, others: Sequence[Stays]) -> list[tuple[_Add, list[Stays]]]:
    """In each scenario, the stays that are planned singly and those that are planned as one."""
    outlook = site.problem.lots[lot.name]
    model = outlook.model or site.case.plan.lot_model or lot.default_model
    each_one = model == "vehicles" or site.hindsight
    drawn = each_one and lot.name in site.form.scenarios.stays
    known = outlook.known
    alone = np.full(len(known), each_one)
    if lot.circuit:
        alone |= known.charger >= 0
    singly, together = [], []
    for stays in others:
        # Weighted stays are the mean of many days, and no vehicles of this scenario.
        whole = (stays.weight == 1) & drawn
        singly.append(Stays.join([known.take(alone), stays.take(whole)]))
        together.append(Stays.join([known.take(~alone), stays.take(~whole)]))
    pool = add_pooled if model == "pooled" else add_envelope
    groups: list[tuple[_Add, list[Stays]]] = [(add_vehicles, singly), (pool, together)]
    return [(add, stays) for add, stays in groups if any(map(len, stays))]


def _add_limits(lot: Lot, site: Site, charge: Linear, discharge: Linear, reserve: Linear) -> None:
    program, name = site.program, lot.name
    most_in, most_out = program.most(charge), program.most(discharge)
    limit_kw = lot_limit_kw(lot, site)
    if lot.limit_kw is not None:
        net_kw = charge - discharge
        site.require(name, "limit in", net_kw <= limit_kw, most_in > limit_kw)
        site.require(name, "limit out", reserve - net_kw <= limit_kw, most_out > limit_kw)
        if (outlook := site.problem.lots[name]).keeps_margins:
            keep_margin(site, name, net_kw, limit_kw, outlook.spread_kw)
    if site.shares_modes and most_out.any():
        drawn = site.variables(name, "drawn_kw", upper=np.minimum(most_in, limit_kw))
        fed = site.variables(name, "fed_kw", upper=np.minimum(most_out, limit_kw))
        site.require(name, "drawn", drawn.equals(charge))
        site.require(name, "fed", fed.equals(discharge))
        site.one_way(f"{name} mode", drawn, fed, likely=False, shared=True)


def _add_fixed_load(lot: Lot, site: Site, loads: Sequence[FixedLoad]) -> Charging:
    """A lot that follows no plan draws what it will, unless the connection cannot carry it."""
    power_kw = np.array([load.power_kw for load in loads])
    revenue = np.array([load.revenue for load in loads])
    revenue = revenue + changing_price(lot, site, "charge_price") * power_kw * site.hours
    cut = site.last_resort(lot.name, Resort.FIXED_CHARGING, power_kw).spread(site.shape)
    site.pay("owners", revenue * (cut / np.maximum(power_kw, TOLERANCE) - 1))
    site.unmet_kwh += cut.sum(axis=1) * (
        site.hours * lot.charge_efficiency * lot.unmet_per_missing_kwh
    )
    unknown = np.full(site.shape, np.nan)
    return Charging(power_kw - cut, ZERO, ZERO, site.reading(unknown), unknown, unknown)
