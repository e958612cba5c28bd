"""Committed units."""

import math
from array import array

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.schema.assets import Generator
from parkwatt.inputs.schema.base import CO2
from parkwatt.sim.devices.base import Device, Offer, Turn, Wiring, build


@build.register(Generator)
class Unit(Device):
    """Starts and stops when told, as soon as its ramps and its least times allow."""

    turn = Turn.UNIT

    def __init__(self, asset: Generator, wiring: Wiring) -> None:
        super().__init__(asset.name, wiring)
        self._asset, self.merit = asset, asset.cost_per_kwh
        self._rise_kw = (asset.ramp_up_kw_per_hour or math.inf) * self.hours
        self._fall_kw = (asset.ramp_down_kw_per_hour or math.inf) * self.hours
        self._on = self._was_on = asset.initial_hours > 0
        self._for_hours = abs(asset.initial_hours)
        self._last_kw = self._on * (asset.min_kw if asset.initial_kw is None else asset.initial_kw)
        self._ons, self._starts = array("d"), array("d")
        self._carbon = wiring.co2_per_kg * wiring.series[CO2] if CO2 in wiring.series else None

    def offer(self, step: int) -> None:
        """Without a schedule it stays as it is, at its least output."""
        asset, was_on = self._asset, self._was_on
        wanted_on = self.timetable.at(step, "on", was_on) > 0.5
        least_hours = asset.min_up_hours if was_on else asset.min_down_hours
        may_switch = self._for_hours >= least_hours - NOTHING
        if was_on:
            may_switch &= self._last_kw <= max(asset.min_kw, self._fall_kw) + 100 * NOTHING
        self._on = wanted_on if may_switch else was_on
        if not self._on:
            self.low = self.high = 0.0
        elif was_on:
            self.low = max(asset.min_kw, self._last_kw - self._fall_kw)
            self.high = min(asset.max_kw, self._last_kw + self._rise_kw)
        else:
            self.low = asset.min_kw
            self.high = min(asset.max_kw, max(asset.min_kw, self._rise_kw))
        self.aim(self.timetable.at(step, "power_kw", 0.0))
        self.merit = asset.cost_per_kwh + (0.0 if self._carbon is None else self._carbon.item(step))
        self.offers = [Offer(*self._free_range_kw(step), self.merit)]

    def _free_range_kw(self, step: int) -> tuple[float, float]:
        """As far as it still holds its reserve, and can ramp to its next set-point or stop."""
        asset, next_kw = self._asset, self.timetable.after(step, "power_kw", self.kw)
        most_kw = asset.max_kw - self.timetable.at(step, "reserve_kw", 0.0)
        high_kw = min(self.high, most_kw, max(next_kw + self._fall_kw, asset.min_kw))
        return min(max(self.low, next_kw - self._rise_kw), self.kw), max(high_kw, self.kw)

    def advance(self) -> None:
        """Count its time on or off."""
        self._for_hours = self.hours + (self._for_hours if self._on == self._was_on else 0.0)
        self._was_on, self._last_kw = self._on, self.kw

    def finish(self) -> None:
        """Record whether it ran, and whether it started."""
        self._starts.append(self._on and not self._was_on)
        super().finish()
        self._ons.append(self._on)

    def state(self) -> dict[str, float]:
        """On for so many hours, or if negative, off."""
        hours = round(self._for_hours, 9)
        return {"hours": hours if self._was_on else -hours, "power_kw": self._last_kw}

    def details(self) -> dict[str, Floats]:
        """Whether it was on."""
        return {"on": np.array(self._ons)}

    def costs(self, served: Floats) -> dict[str, Floats]:
        """Running costs by the hour, and each start."""
        asset, on = self._asset, np.array(self._ons)
        return {
            "fuel": (asset.cost_per_hour * on + asset.cost_per_kwh * self.power_kw) * self.hours,
            "starts": asset.start_cost * np.array(self._starts),
        }
