"""Every vehicle by itself: the `vehicles` lot."""

from functools import partial

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_billing import owners_prices, pay_owners
from parkwatt.optim.assets.lot_cells import Cells, Charging
from parkwatt.optim.assets.lot_modes import Modes
from parkwatt.optim.assets.lot_tours import add_tours
from parkwatt.optim.linear import Linear
from parkwatt.optim.one_way import OneWay, share_the_step
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Resort, Site, Tie


def add_vehicles(lot: Lot, site: Site, cells: Cells) -> Charging:
    """level += Δ(η_charge · c - d / η_discharge), never c and d in one step."""
    name, hours, program = f"{lot.name} vehicle", site.hours, site.program
    outlook, shape = site.problem.lots[lot.name], (len(cells),)
    offer_kw = site.case.reserve.vehicle_share * site.holds_reserve * cells.discharge_kw
    charge = program.variables(f"{name} charge_kw", shape, upper=cells.charge_kw)
    discharge = program.variables(f"{name} discharge_kw", shape, upper=cells.discharge_kw)
    reserve = program.variables(f"{name} reserve_kw", shape, upper=offer_kw)
    flows = charge, discharge, reserve
    change = hours * (lot.charge_efficiency * charge - discharge / lot.discharge_efficiency)

    two_way = cells.any_in_stay(cells.discharge_kw > 0)
    # A level that can only rise needs a variable only where something is asked of it.
    tracked = two_way | cells.last | (cells.quick_kwh > 0)
    if lot.timetable:
        most_kwh = np.where(cells.previous >= 0, cells.stays.arrival_kwh - cells.stays.min_kwh, 0)
        lacking = program.variables(f"{name} lacking_kwh", most_kwh.shape, upper=most_kwh)
        change = change - lacking.sum_by(cells.first_cell, shape)
    before, level = _add_levels(name, site, cells, change, tracked)
    above_due_kwh = _add_needs(lot, site, cells, level)
    if lot.timetable:
        add_tours(lot, site, cells, lacking, level, above_due_kwh)
        before = before - lacking.sum_by(cells.first_cell, shape)
    if site.hindsight:
        # Chargers are set anew whenever a vehicle comes or goes, so also within a step.
        share_the_step(program, name, charge, discharge)
    elif two_way.any():
        _add_one_way(lot, site, cells, two_way, flows, level, before)

    site.avoid(charge, Tie.ORDER * _urgency(cells) * cells.step / site.window.steps)
    prices = owners_prices(lot, site, cells)
    rebilled = cells.summed(prices.rebilled * discharge) if prices.rebilled.any() else None
    pay_owners(site, cells.summed(prices.credit * discharge - prices.charge * charge), rebilled)
    site.vehicle_kw[lot.name] = partial(_known_kw, cells, set(outlook.known.id), charge - discharge)
    return Charging(
        cells.summed(charge),
        cells.summed(discharge),
        cells.summed(reserve),
        energy_kwh=partial(_energy_kwh, cells, change),
        low_kwh=cells.total(cells.latest_kwh),
        high_kwh=cells.total(cells.earliest_kwh),
        by_cell=(charge, discharge + reserve),
        above_due_kwh=above_due_kwh,
    )


def _urgency(cells: Cells) -> Floats:
    """From 1 for the stay that ends first, down towards 0. No two stays have the same."""
    place = cells.stays.depart_s.argsort(kind="stable").argsort()
    return np.asarray(1 - place / len(place))[cells.stay]


def _add_levels(
    name: str, site: Site, cells: Cells, change: Linear, tracked: Bools
) -> tuple[Linear, Linear]:
    """For each cell, the levels at the start and the end of its stretch up to a tracked cell."""
    stretch: Ints = np.cumsum(tracked) - tracked
    low_kwh, high_kwh = cells.lowest_kwh[tracked], cells.earliest_kwh[tracked]
    level = site.program.variables(f"{name} level_kwh", low_kwh.shape, low_kwh, high_kwh)
    opens = np.diff(cells.stay[tracked], prepend=-1) > 0
    before = level.earlier() * ~opens + cells.arrival_kwh[tracked] * opens
    site.require(name, "level", level.equals(before + change.sum_by(stretch, level.shape)))
    return before[stretch], level[stretch]


def _add_needs(lot: Lot, site: Site, cells: Cells, level: Linear) -> Linear:
    """Returns by how much each stay ends above the level that is due."""
    name, cell = f"{lot.name} vehicle", cells.last_cell
    due_kwh, counts = cells.wanted_kwh[cell], lot.unmet_per_missing_kwh
    reachable_kwh = np.minimum(due_kwh, cells.earliest_kwh[cell])
    at_risk_kwh = reachable_kwh - cells.lowest_kwh[cell]
    short = site.program.variables(f"{name} short_kwh", cell.shape, upper=at_risk_kwh.clip(min=0))
    site.require(name, "target", level[cell] + short >= reachable_kwh, at_risk_kwh > 0)
    unmet = short * (counts * cells.weight[cell])
    site.unmet_kwh += unmet.sum_by(cells.scenario[cell], site.shape[:1])
    site.beyond_reach_kwh += float((due_kwh - reachable_kwh) * counts @ cells.chance[cell])
    if (quick_kwh := cells.quick_kwh).any():
        late = site.last_resort(lot.name, Resort.QUICK_CHARGE, quick_kwh, cells.chance * site.hours)
        site.require(name, "quick charge", level + late >= quick_kwh, quick_kwh > 0)
    return Linear.of((level[cell] + short - reachable_kwh) * cells.weight[cell])


def _energy_kwh(cells: Cells, change: Linear, solution: Floats) -> Floats:
    steps = change.value(solution)
    gained = steps.cumsum() - (steps.cumsum() - steps)[cells.first_cell[cells.stay]]
    held_kwh = cells.chance * (cells.arrival_kwh + gained)
    return np.bincount(cells.step, held_kwh, cells.shape[1]).astype(float)


def _known_kw(cells: Cells, known: set[str], net: Linear, solution: Floats) -> dict[str, Floats]:
    """Each known vehicle's power, as its mean over the scenarios."""
    mean_kw, found = net.value(solution) * cells.chance / cells.weight, dict[str, Floats]()
    for id, first, last in zip(cells.stays.id, cells.first_cell, cells.last_cell, strict=True):
        if id in known:
            own = slice(first, last + 1)
            found.setdefault(id, np.zeros(cells.shape[1]))[cells.step[own]] += mean_kw[own]
    return found


def _add_one_way(
    lot: Lot,
    site: Site,
    cells: Cells,
    two_way: Bools,
    flows: tuple[Linear, Linear, Linear],
    level: Linear,
    before: Linear,
) -> None:
    name, (charge, discharge, reserve) = f"{lot.name} vehicle", flows
    remembers = lot.max_switches is not None or bool(site.program.most(reserve).any())
    has_modes = two_way & (remembers | (cells.arrival_kwh < cells.floor_kwh - TOLERANCE))
    if has_modes.any():
        Modes(lot, site, cells, has_modes, flows, level)
    rest = ~has_modes
    OneWay(site.program, name, charge[rest], discharge[rest], cells.stay[rest])
    if site.form.plain:
        return
    likely = two_way & cells.any_in_stay(_cycling_pays(lot, site, cells))
    share_the_step(site.program, name, charge, discharge, likely & rest)
    # A vehicle that goes one way needs the room, or the energy, at the step's start.
    gain, loss = site.hours * lot.charge_efficiency, site.hours / lot.discharge_efficiency
    site.require(name, "room", before + gain * charge <= cells.ceiling_kwh, likely)
    empty_kwh = np.minimum(cells.floor_kwh, cells.arrival_kwh)
    site.require(name, "content", before - loss * discharge >= empty_kwh, likely)


def _cycling_pays(lot: Lot, site: Site, cells: Cells) -> Bools:
    """Where the site would gain from charging and discharging at once, at the grid's prices."""
    prices, owners = site.series(GRID), owners_prices(lot, site, cells)
    price = np.minimum(prices["buy_price"], prices["sell_price"])[cells.scenario, cells.step]
    kept = lot.round_trip_efficiency
    margin = owners.charge - kept * (owners.credit + owners.rebilled + lot.wear_cost_per_kwh)
    return np.asarray(margin > (1 - kept) * price)
