"""The grid's prices that are fixed in advance, which every operator may know.

Arrays hold the history's steps, then the run's. `grid` may be a blind case's.
"""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.series import Fixed, ReadFile
from parkwatt.inputs.schema.settings import Grid
from parkwatt.inputs.series.schedules import minutes_of, on_steps, sample_fixed


def fixed_prices(grid: Grid, calendar: Calendar) -> dict[str, Floats]:
    """`buy_price` and `sell_price`, each only if it is a number, a list, a schedule or a tariff."""
    given = {key: grid.value_of(key) for key in ("buy_price", "sell_price")}
    prices = {key: sample_fixed(v, calendar) for key, v in given.items() if isinstance(v, Fixed)}
    if given["sell_price"] is None and "buy_price" in prices:
        prices["sell_price"] = prices["buy_price"] * grid.sell_factor
    return prices


def tier_discounts(grid: Grid, calendar: Calendar) -> Floats:
    """How far below the buy price a tariff's cheapest tier lies in each step."""
    discounts = np.zeros(calendar.history_steps + calendar.steps)
    for period in grid.record.energy if grid.record else ():
        discount = period.tiers[0].rate - min(tier.rate for tier in period.tiers)
        discounts += discount * on_steps(minutes_of(*period.windows), calendar)
    return discounts


def tier_surcharges(
    grid: Grid, calendar: Calendar, kwh: float, peak_kw: float, days: int
) -> Floats:
    """How far above the buy price the last kWh lies, in a month with this import and peak."""
    surcharges = np.zeros(calendar.history_steps + calendar.steps)
    for period in grid.record.energy if grid.record and grid.record.has_energy_tiers else ():
        reached = (
            t
            for t in period.tiers
            if t.ceiling * max(peak_kw, 1e-9) ** t.per_kw * days**t.daily > kwh
        )
        surcharge = next(reached, period.tiers[-1]).rate - period.tiers[0].rate
        surcharges += surcharge * on_steps(minutes_of(*period.windows), calendar)
    return surcharges


def import_fees(grid: Grid, calendar: Calendar) -> Floats:
    """The fee on a kWh imported in each step. It is public also where a file gives it."""
    fee = grid.import_fee
    if isinstance(fee, ReadFile):
        return np.array(fee.values[: calendar.history_steps + calendar.steps])
    assert isinstance(fee, Fixed), "the case has not been through CaseData.completed"
    return sample_fixed(fee, calendar)
