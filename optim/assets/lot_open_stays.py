"""Stays that outlast a plan's window: what they lack then is charged later, at its price."""

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_cells import Cells, Charging
from parkwatt.optim.finishing import refill_price
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Site


def add_open_stays(lot: Lot, site: Site, cells: Cells, charging: Charging) -> None:
    """What a stay may put off is charged early, or later, or goes unmet."""
    index = np.flatnonzero(cells.deferrable_kwh > TOLERANCE)
    if not len(index):
        return
    stays, cell = cells.stays.take(index), cells.last_cell[index]
    scenario, singly = cells.scenario[cell], charging.by_cell is not None
    if singly:
        group = np.arange(len(index))
        above_kwh, owner = charging.above_due_kwh[index], group
    else:
        # In a pool, the stays that leave in the same period are one group.
        period = site.afterwards.edges_s.searchsorted(stays.depart_s)
        keys, group = np.unique([scenario, period], axis=1, return_inverse=True)
        above_kwh, owner, group = charging.above_due_kwh, keys[0], group.ravel()
    later = site.finishing.add(lot, stays, scenario, None if singly else group)
    scenario = scenario[np.unique(group, return_index=True)[1]]

    def total(kwh: Floats, by: Ints) -> Floats:
        return np.bincount(by, kwh * stays.weight, above_kwh.shape[0]).astype(float)

    name, count = f"{lot.name} open stays", len(scenario)
    deferrable_kwh = total(cells.deferrable_kwh[index], group)[:count]
    early = site.program.variables(f"{name} early_kwh", (count,), upper=deferrable_kwh)
    short = site.program.variables(f"{name} short_kwh", (count,), upper=deferrable_kwh)
    site.require(name, "need", (early + later.gained_kwh + short).equals(deferrable_kwh))
    ahead = early.sum_by(owner, above_kwh.shape)
    site.require(name, "charged early", ahead <= above_kwh)
    # Or an owner who pays more than energy costs would be sold the same kWh now and later.
    room_kwh = total(cells.ceiling_kwh[cell] - cells.wanted_kwh[cell], owner[group])
    share = total(cells.deferrable_kwh[index], owner[group]) / np.maximum(room_kwh, TOLERANCE)
    site.require(name, "charged once", ahead >= above_kwh * share, singly)

    site.unmet_kwh += short.sum_by(scenario, site.shape[:1]) * lot.unmet_per_missing_kwh
    site.weigh(later.cost.sum_by(scenario, site.shape[:1]))
    if lot.timetable and singly:
        # Only what goes beyond its target spares a vehicle's refill, as `add_tours` counts it.
        refill = early * np.where(stays.vehicle != "", refill_price(lot, site.afterwards), 0.0)
        site.weigh(refill.sum_by(scenario, site.shape[:1]))
