"""How a lot bills its owners.

A kWh's price is the sum of two parts. A `Stay` holds the part that is fixed for the visit, and the
lot's `PriceList` the part that changes with time.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.lot import OWNERS_PRICES, Lot
from parkwatt.inputs.vehicles.distributions import draw
from parkwatt.inputs.vehicles.offers import Offer
from parkwatt.inputs.vehicles.stays import Stay

_RARE = 0.01
"""A drawn price's range is taken between this quantile and its opposite."""


class PriceList:
    """The part of a lot's prices that changes with time, in each step of the run."""

    def __init__(self, lot: Lot, series: Mapping[str, Floats], calendar: Calendar) -> None:
        self._lot, self._step_s = lot, calendar.step_s
        self.changes = any(map(lot.price_changes, OWNERS_PRICES))
        self.charge, self.discharge = (
            series[key] if lot.price_changes(key) else np.zeros(calendar.steps)
            for key in OWNERS_PRICES
        )
        self.credit = self.discharge + lot.refund_share * self.charge
        """What a discharged kWh takes off a bill."""

    def offer(self, stay: Stay) -> Offer:
        """The terms for the times that an owner intends."""
        lot, discount = self._lot, self._lot.flexible_discount
        flexible = at_once = discharge = 0.0
        if self.changes:
            gain_kw = stay.charge_kw * lot.charge_efficiency
            hours = (stay.target_kwh - stay.arrival_kwh) / gain_kw if gain_kw else 0.0
            full_s = min(stay.arrive_s + round(hours * HOUR_S), stay.depart_s)
            flexible = self._mean(self.charge, stay.arrive_s, stay.depart_s)
            at_once = self._mean(self.charge, stay.arrive_s, full_s)
            discharge = self._mean(self.discharge, stay.arrive_s, stay.depart_s)
        return Offer(
            charge_price=stay.charge_price + flexible,
            at_once_price=stay.charge_price + discount + at_once,
            flexible_discount=discount,
            discharge_price=stay.discharge_price + discharge,
            billing=lot.billing,
        )

    def _mean(self, prices: Floats, from_s: int, until_s: int) -> float:
        """Over the part of a time that lies within the run; else the nearest step's price."""
        step_s, end_s = self._step_s, len(prices) * self._step_s
        from_s = min(max(from_s, 0), end_s - 1)
        until_s = min(max(until_s, from_s + 1), end_s)
        first, stop = from_s // step_s, -(-until_s // step_s)
        seconds = np.diff((np.arange(first, stop + 1) * step_s).clip(from_s, until_s))
        return float(prices[first:stop] @ seconds / (until_s - from_s))


def without_discount(lot: Lot, stay: Stay) -> Stay:
    """A stay on the terms of an owner who charges at once."""
    return replace(stay, charge_price=stay.charge_price + lot.flexible_discount)


def cycling_warnings(lot: Lot, prices: Mapping[str, Floats], buy_price: Floats) -> list[str]:
    """Whether gross billing pays the operator to empty a vehicle and bill it again."""
    if lot.billing == "net" or not lot.v2g_share:
        return []
    lost = 1 / lot.round_trip_efficiency - 1
    for charge_price, discharge_price in _contracts(lot, prices):
        billed = (charge_price - lot.flexible_discount) / lot.round_trip_efficiency
        costs = discharge_price + lot.wear_cost_per_kwh + lost * buy_price.clip(min=0)
        if (earned := float(np.max(billed - costs))) > 1e-9:
            return [
                f"At the prices of '{lot.name}', the operator earns up to {earned:.3g} on each kWh "
                "that it takes out of a vehicle and bills again, so cycling pays and its plans do "
                'it. Set the lot\'s billing = "net", or raise its discharge_price.'
            ]
    return []


def _contracts(
    lot: Lot, prices: Mapping[str, Floats]
) -> Iterator[tuple[Floats | float, Floats | float]]:
    """The charging and the discharge price of those who can discharge, at their furthest apart."""
    for terms in [lot.fleet] if lot.fleet else lot.vehicles or ():
        if (lot.discharge_kw if terms.discharge_kw is None else terms.discharge_kw) != 0:
            charge, discharge = (
                prices[key]
                if (own := getattr(terms, key)) is None
                else draw(own, np.array([quantile]))
                for key, quantile in zip(OWNERS_PRICES, (1 - _RARE, _RARE), strict=True)
            )
            yield charge, discharge
    if (lot.sessions or lot.timetable) and lot.discharge_kw:
        yield prices["charge_price"], prices["discharge_price"]
