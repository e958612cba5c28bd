"""The site's recorded past, also from before the run. Only days that have ended are given out."""

import numpy as np

from parkwatt.agents import prosumers
from parkwatt.agents.site.past import HEAT, LOAD, WEATHER, Lived, SiteHistory
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import HISTORY_DAYS, Window
from parkwatt.inputs.schema.assets import (
    Asset,
    Building,
    HeatLoad,
    Load,
    Prosumer,
    Renewable,
    of_building,
)
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.series.public import Key, public_series
from parkwatt.sim.world.actuals import World

_HOMES_PARTS = {"load_kw": prosumers.LOAD, "pv_kw": prosumers.PV}


class Meters:
    """Keeps each past day once it has been added up."""

    def __init__(self, world: World) -> None:
        self.world, self._calendar = world, world.calendar
        self._homes = {group.name: group.count for group in world.case.prosumer}
        self._days: dict[int, dict[Key, Lived]] = {}
        signals = world.signals.items()
        own = {
            (name, key) for name, table in signals for key in table if table[key].has_own_forecaster
        }
        self._schedules = {
            key: values * self._homes.get(name, 1) * share
            for (name, field), values in public_series(world.case, world.calendar.extended).items()
            if (name, field) not in own
            for key, share in self._planned_as(name, field).items()
        }

    def read(self, window: Window, now_s: int) -> SiteHistory:
        """What is known at a plan's gate."""
        today = self._calendar.day_of(now_s // self._calendar.step_s)
        lag = self._calendar.day_of(window.first) - today
        days = range(max(today - MEMORY_DAYS, -HISTORY_DAYS), today)
        self._days = {day: self._days.get(day) or self._day(day, lag) for day in days}
        return SiteHistory(self._days, self._schedules)

    def _planned_as(self, name: str, field: str) -> dict[Key, float]:
        """A series' names in a plan, each with the share of the homes' sum that it takes."""
        if name in self._homes and field in _HOMES_PARTS:
            return {(prosumers.part_name(name, _HOMES_PARTS[field]), "power_kw"): 1}
        if name in self._homes:
            buildings = (prosumers.part_name(name, part) for part in prosumers.HEATING)
            return {(x, field.removeprefix("building.")): 1 / self._homes[name] for x in buildings}
        return {(name, field): 1}

    def _day(self, day: int, lag: int) -> dict[Key, Lived]:
        signals = self.world.signals
        past = {
            name: {field: np.array(each.past(day, lag)) for field, each in table.items()}
            for name, table in signals.items()
        }
        both = {
            key: rows.sum(axis=1) * share
            for name, table in past.items()
            for field, rows in table.items()
            for key, share in self._planned_as(name, field).items()
        }
        both.setdefault(
            (GRID, "sell_price"), both[GRID, "buy_price"] * self.world.case.grid.sell_factor
        )
        totals = dict.fromkeys(
            (LOAD, WEATHER, HEAT), np.zeros((2, len(self._calendar.day_steps(day))))
        )
        for asset in self.world.case.assets:
            for total, power_kw in _totals(asset, past[asset.name]).items():
                totals[total] = totals[total] + power_kw.sum(axis=1)
        # A scripted surprise has no past, so its days before the run say nothing of errors.
        scripted = any(x.is_scripted(day) for table in signals.values() for x in table.values())
        if scripted and all(np.array_equal(*each) for each in totals.values()):
            totals[LOAD] = totals[LOAD] * [[1.0], [np.nan]]
        return {
            key: Lived(*(self._calendar.by_slot(day, side) for side in sides))
            for key, sides in (both | totals).items()
        }


def _totals(asset: Asset, series: dict[str, Floats]) -> dict[Key, Floats]:
    """What an asset adds to the site's totals."""
    match asset:
        case Prosumer():
            heating_kw = asset.building.steady_kw(of_building(series)) if asset.building else 0.0
            return {LOAD: series["load_kw"] + heating_kw, WEATHER: np.maximum(series["pv_kw"], 0.0)}
        case Building():
            return {LOAD: asset.steady_kw(series)}
        case Renewable():
            return {WEATHER: asset.available_kw(series)}
        case Load() | HeatLoad():
            return {LOAD if isinstance(asset, Load) else HEAT: series["power_kw"]}
    return {}
