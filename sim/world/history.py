"""The site's recorded past, also from before the run. Only days that have ended are given out."""

import numpy as np

from parkwatt.agents.site.past import SiteHistory
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S, HISTORY_DAYS, Window
from parkwatt.inputs.schema.assets import Load, Prosumer, Renewable
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.sim.world.actuals import World


class Meters:
    """Keeps each past day once it has been added up."""

    def __init__(self, world: World) -> None:
        self.world, self._calendar = world, world.calendar
        self.wanted = bool(world.case.lot or world.case.grid.demand_terms)
        """Whether an operator has any use for the past."""
        self._days: dict[int, tuple[Floats, Floats, Floats]] = {}

    def read(self, window: Window, now_s: int) -> SiteHistory:
        """What is known at a plan's gate. It begins after the last day with a gap in its demand."""
        calendar = self._calendar
        today = calendar.day_of(now_s // calendar.step_s)
        lag = calendar.day_of(window.first) - today
        days = range(max(today - MEMORY_DAYS, -HISTORY_DAYS), today)
        self._days = {day: self._days.get(day) or self._day(day, lag) for day in days}
        first = max(
            (day + 1 for day in days if np.isnan(self._days[day][0]).any()), default=days.start
        )
        whole = [self._days[day] for day in range(first, today)]
        demand_kw, price = (np.concatenate([[], *(day[part] for day in whole)]) for part in (0, 1))
        errors = [errors for *_, errors in self._days.values() if not np.isnan(errors).any()]
        errors_kw = np.reshape(errors, (-1, DAY_S // calendar.step_s))
        return SiteHistory(range(first, today), demand_kw, price, errors_kw)

    def _day(self, day: int, lag: int) -> tuple[Floats, Floats, Floats]:
        """Its demand, its price, and the error of its demand by time of day."""
        signals = self.world.signals
        both_kw = np.zeros((2, len(self._calendar.day_steps(day))))
        for asset in self.world.case.assets:
            if isinstance(asset, Load | Prosumer | Renewable):
                past = {key: series.past(day, lag) for key, series in signals[asset.name].items()}
                for total_kw, side in zip(both_kw, zip(*past.values(), strict=True), strict=True):
                    total_kw += _demand_kw(asset, dict(zip(past, side, strict=True))).sum(axis=0)
        price = signals[GRID]["buy_price"].past(day, lag)[0][0]
        # A scripted surprise has no past, so its days before the run say nothing of errors.
        scripted = any(
            each.is_scripted(day) for table in signals.values() for each in table.values()
        )
        errors_kw = self._calendar.by_slot(day, both_kw[0] - both_kw[1])
        return both_kw[0], price, errors_kw * (np.nan if scripted and not errors_kw.any() else 1.0)


def _demand_kw(asset: Load | Prosumer | Renewable, series: dict[str, Floats]) -> Floats:
    if isinstance(asset, Prosumer):
        return series["load_kw"] - np.maximum(series["pv_kw"], 0.0)
    return series["power_kw"] if isinstance(asset, Load) else -asset.available_kw(series)
