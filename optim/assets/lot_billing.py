"""What owners pay and are paid, in a plan."""

from typing import NamedTuple

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_cells import Cells
from parkwatt.optim.linear import Linear
from parkwatt.optim.site import Site


class Prices(NamedTuple):
    """Per kWh at the plug, in each cell."""

    charge: Floats
    credit: Floats
    """What a discharged kWh takes off the owner's bill."""
    rebilled: Floats
    """Under net billing: what the operator could earn by billing a discharged kWh again, through
    its losses or in a dearer hour. A plan must not count on that, or it would empty vehicles."""


def changing_price(lot: Lot, site: Site, key: str) -> Floats:
    """The part of a price that changes with time, in each scenario and step."""
    return site.series(lot.name)[key] if lot.price_changes(key) else np.zeros(site.shape)


def owners_prices(lot: Lot, site: Site, cells: Cells) -> Prices:
    """Each vehicle's own terms, under the lot's way of billing."""
    charge, discharge = (
        getattr(cells.stays, key)[cells.stay]
        + changing_price(lot, site, key)[cells.scenario, cells.step]
        for key in ("charge_price", "discharge_price")
    )
    credit = discharge + lot.refund_share * charge
    if lot.billing == "gross" or site.hindsight:
        return Prices(charge, credit, np.zeros(len(cells)))
    dearest = np.maximum.reduceat(charge, cells.first_cell)[cells.stay]
    return Prices(charge, credit, (dearest / lot.round_trip_efficiency - credit).clip(min=0))


def pay_owners(site: Site, paid: Linear, rebilled: Linear | None) -> None:
    """Both are money per hour. `rebilled` weighs in the choice of a plan, but is no cost of it."""
    paid = (site.hours * paid).spread(site.shape)
    if rebilled is None:
        site.pay("owners", paid)
    else:
        site.pay("owners", (paid + site.hours * rebilled).sum(axis=1), site.reading(paid))
