"""Stays that are linked by tours: a vehicle comes back with what it left with, less the tour."""

import numpy as np

from parkwatt.common.arrays import Ints
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_cells import Cells
from parkwatt.optim.finishing import refill_price
from parkwatt.optim.linear import Linear
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Site


def add_tours(
    lot: Lot, site: Site, cells: Cells, lacking: Linear, level: Linear, above_due: Linear
) -> None:
    """`lacking` is by stay: how much less it arrives with than if its vehicle had left full."""
    name, later = f"{lot.name} tour", np.flatnonzero(cells.previous >= 0)
    before = cells.previous[later]
    last = np.setdiff1d(np.flatnonzero(cells.stays.vehicle != ""), before)
    stays, left = cells.stays.take(before), level[cells.last_cell[before]]
    # What would take a vehicle below its floor is charged on the road.
    road = site.program.variables(f"{name} road_kwh", later.shape, upper=stays.tour_kwh)
    back = cells.stays.arrival_kwh[later] - lacking[later]
    site.require(name, "return", back.equals(left - stays.tour_kwh + road))
    if site.hindsight:
        # The convex hull of "only once the battery is down to its floor", so a bound stays one.
        room_kwh = np.maximum(stays.target_kwh - stays.min_kwh, TOLERANCE)
        short = above_due[before] - left + stays.target_kwh
        share = np.minimum(stays.tour_kwh / room_kwh, 1.0)
        site.require(name, "road", road <= short * share + (stays.tour_kwh - room_kwh).clip(min=0))
    else:
        road_kwh = _by_scenario(site, cells, road, before)
        road_kwh += _on_last_tours(name, site, cells, level, last)
        site.road_kwh += road_kwh
        # Any other lack can be unmet again at each later departure. A tour at risk weighs more.
        most_stays = np.unique(cells.stays.vehicle, return_counts=True)[1].max(initial=0)
        weighted_kwh = road_kwh * most_stays
        site.weighted_road_kwh += weighted_kwh
        site.weigh(weighted_kwh * (site.case.penalty.unmet_per_kwh / site.shape[0]))

    stays = cells.stays.take(last)
    empty = stays.max_kwh - stays.target_kwh - above_due[last]
    site.weigh(_by_scenario(site, cells, empty, last) * refill_price(lot, site.afterwards))


def _on_last_tours(name: str, site: Site, cells: Cells, level: Linear, last: Ints) -> Linear:
    """The charge on the road of the tours that leave within the window and return after it."""
    last = last[cells.stays.depart_s[last] <= site.window.end_s]
    stays = cells.stays.take(last)
    road = site.program.variables(f"{name} last road_kwh", last.shape)
    left = level[cells.last_cell[last]]
    site.require(name, "last return", left + road >= stays.min_kwh + stays.tour_kwh)
    return _by_scenario(site, cells, road, last)


def _by_scenario(site: Site, cells: Cells, kwh: Linear, stays: Ints) -> Linear:
    return kwh.sum_by(cells.scenario[cells.last_cell[stays]], site.shape[:1])
