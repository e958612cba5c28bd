"""What the tiers of a tariff add to its buy price, or take off it.

Arrays hold the history's steps, then the run's. `grid` may be a blind case's.
"""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.settings import Grid
from parkwatt.inputs.series.schedules import minutes_of, on_steps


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
