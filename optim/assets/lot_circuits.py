"""A lot's circuits: limits on the charging, and on the discharging, of sets of chargers."""

from collections.abc import Sequence

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.limits import seats
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.assets.lot_cells import Cells, Charging
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.site import Site


def add_circuits(lot: Lot, site: Site, parts: Sequence[tuple[Cells, Charging]]) -> None:
    """In each scenario and step, Σ c ≤ limit and Σ (d + reserve) ≤ limit over each circuit."""
    circuits = circuits_of(lot)
    # Chargers on the same circuits are alike to the plan, and make a group.
    wiring, group = np.unique(circuits.members.astype(float), axis=1, return_inverse=True)
    seated = _seats(lot, [cells for cells, _ in parts], group.ravel())
    limit_kw = circuits.limit_kw[:, None, None]
    for inwards, name in (True, "circuit in"), (False, "circuit out"):
        load = ZERO
        for (cells, charging), seat in zip(parts, seated, strict=True):
            if charging.by_cell is None:
                load += _pool_load(lot, site, cells, charging, seat, wiring, inwards)
            else:
                load += _vehicles_load(cells, charging.by_cell[not inwards], seat @ wiring.T)
        load = load.spread((len(circuits), *site.shape))
        site.require(lot.name, name, load <= limit_kw, site.program.most(load) > limit_kw)


def _vehicles_load(cells: Cells, power_kw: Linear, on_circuit: Floats) -> Linear:
    """By circuit, scenario and step: the power of vehicles that are planned singly."""
    cell, circuit = np.nonzero((on_circuit > 0)[cells.stay])
    load = power_kw[cell] * (cells.weight[cell] * on_circuit[cells.stay[cell], circuit])
    place = circuit * cells.shape[0] * cells.shape[1] + cells.place[cell]
    return load.sum_by(place, (on_circuit.shape[1], *cells.shape))


def _pool_load(
    lot: Lot, site: Site, cells: Cells, pool: Charging, seat: Floats, wiring: Floats, inwards: bool
) -> Linear:
    """A pool splits its power among the groups, each up to its share of the vehicles' power."""
    flow, power_kw = pool.charge_kw, cells.charge_kw
    most_kw = site.program.most(flow)
    if not inwards:
        flow, power_kw = pool.discharge_kw + pool.reserve_kw, cells.stays.discharge_kw[cells.stay]
        most_kw = site.program.most(pool.discharge_kw)
    if not most_kw.any():
        return ZERO
    by_group = np.array([cells.total(power_kw * share[cells.stay]) for share in seat.T])
    upper = by_group * (most_kw / np.maximum(by_group.sum(axis=0), 1e-12))
    name = f"group {'charge' if inwards else 'discharge'}_kw"
    split = site.program.variables(f"{lot.name} {name}", upper.shape, upper=upper)
    site.require(lot.name, name, split.sum(axis=0).equals(flow))
    return (split * wiring[:, :, None, None]).sum(axis=1)


def _seats(lot: Lot, parts: Sequence[Cells], group: Ints) -> list[Floats]:
    """For each part, the share of every stay that stands at each group of chargers."""
    stays = Stays.join([cells.stays for cells in parts])
    scenario = np.concatenate([cells.scenario[cells.first_cell] for cells in parts])
    found, known = np.zeros((len(stays), group.max() + 1)), stays.charger >= 0
    found[known, group[stays.charger[known]]] = 1.0
    for each in np.unique(scenario[~known]):
        found[scenario == each] = seats(lot, stays.take(scenario == each), group)
    return np.split(found, np.cumsum([len(cells.stays) for cells in parts])[:-1])
